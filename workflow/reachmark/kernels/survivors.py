"""Keep the dead out of the occasions before an animal is seen again.

Through a long gap the chance of being dead stays near 1 while that of being alive shrinks until it
underflows, whatever the scaling. A later sighting rules death out, so giving it no weight in the gap
leaves the likelihood as it is, and lets the scaling follow the living.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.sequences import NO_OBSERVATION, Sequences
from reachmark.kernels.tables import Table


def among_survivors(
    sequences: Sequences, vectors: Table, support: NDArray[np.bool_], gone: int, immortal: bool
) -> tuple[Sequences, Table]:
    """The last `gone` states are never left, and if `immortal` never entered either.

    Returns sequences and a table with the same likelihood.
    """
    if not gone:
        return sequences, vectors
    living, emission = support.shape[1] - gone, sequences.emission
    observed = emission != NO_OBSERVATION
    surely_alive = (observed & (support[:, living:].sum(axis=1) == 0)[emission]).any(axis=2)
    seen_later = np.logical_or.accumulate(surely_alive[:, ::-1], axis=1)[:, ::-1]
    in_gap = observed & ((seen_later | immortal) & ~surely_alive)[:, :, None]
    originals, twin = np.unique(emission[in_gap], return_inverse=True)
    context = sequences.context.copy()
    context[in_gap] = len(support) + twin - sequences.event[in_gap]

    copied = np.isin(vectors.row, originals) & (vectors.column < living)
    workspace = np.zeros((len(support) + len(originals), vectors.value.shape[1]))
    return replace(sequences, context=context), Table(
        np.append(vectors.row, len(support) + np.searchsorted(originals, vectors.row[copied])),
        np.append(vectors.column, vectors.column[copied]),
        np.vstack([vectors.factors, vectors.factors[copied]]),
        workspace,
        workspace,
    )
