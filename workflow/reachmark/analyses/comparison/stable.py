"""The stable distribution: where animals would settle through movement alone, without births or deaths."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, shortest_path

from reachmark.analyses.comparison.movement import Movement
from reachmark.inference.draws import Array
from reachmark.inference.intervals import interval_table

_MOST_DRAWS = 4000


def long_run_matrix(matrices: Array) -> Array:
    """(D, S, S) -> the long-run share of time in each state, from each origin.

    An eigenvector is not unique for a reducible chain, and loses its digits for a nearly reducible one.
    Repeated squaring subtracts nothing and serves both. Staying put half the time removes any periodicity.
    """
    limit = (matrices + np.eye(matrices.shape[-1])) / 2
    unsettled = np.arange(len(limit))
    for _ in range(1100):  # enough to bring out a move as rare as the smallest double
        before = limit[unsettled]
        after = before @ before
        after /= after.sum(axis=-1, keepdims=True)
        limit[unsettled] = after
        unsettled = unsettled[(np.abs(after - before) > 1e-12 * before).any(axis=(1, 2))]
        if not unsettled.size:
            break
    return limit


def closed_classes(matrix: Array) -> list[Array]:
    """The sets of states that an animal can roam within but never leave."""
    count, member_of = connected_components(matrix > 0, connection="strong")
    classes = [np.flatnonzero(member_of == k) for k in range(count)]
    return sorted((c for c in classes if not np.delete(matrix[c], c, axis=1).any()), key=min)


def explain_structure(movement: Movement) -> str:
    """What a reader must know about a reducible chain, or "" for an irreducible one."""
    classes, names = closed_classes(movement.matrix), np.array(movement.states)
    sentences = []
    if emptied := list(np.delete(names, np.concatenate(classes))):
        sentences.append(
            f"Animals leave {', '.join(emptied)} and no move leads back, so the long-run share there "
            "is exactly 0. That follows from moves put at 0, which may only have gone unseen."
            + ("" if movement.draws is None else " The interval allows for them.")
        )
    if len(classes) > 1:
        sentences.append(
            f"No move joins {' with '.join('{' + ', '.join(names[c]) + '}' for c in classes)}, so the stable "
            "distribution is not unique. This one starts from where the animals were released."
        )
    return " ".join(sentences)


def stable_distribution(movement: Movement, releases: Mapping[str, float]) -> pd.DataFrame:
    start = np.array([releases.get(state, 0.0) for state in movement.states])
    start = start / start.sum() if start.any() else np.full(len(start), 1 / len(start))
    shape = movement.matrix.shape
    drawn = np.zeros((0, *shape)) if movement.draws is None else movement.draws.reshape(-1, *shape)
    shares = start @ long_run_matrix(
        np.vstack([movement.matrix[None], drawn[:: -(-len(drawn) // _MOST_DRAWS) or 1]])
    )
    table = interval_table(shares[1:], None if movement.is_bayesian and len(drawn) else shares[0])
    note = explain_structure(movement)
    steps_away = shortest_path((movement.matrix > 0) | movement.is_unknown, unweighted=True)[start > 0].min(
        axis=0
    )
    if (needed := movement.is_unknown.any(axis=1) & np.isfinite(steps_away)).any():
        reason = f"the data do not determine movement from {', '.join(np.array(movement.states)[needed])}"
        if movement.is_bayesian:
            note = f"This rests on the prior, as {reason}."
        else:
            table[:], note = np.nan, f"Not shown, as {reason}."
    labels = pd.DataFrame({"fit": movement.source, **movement.stratum, "state": movement.states})
    return labels.join(table).assign(converged=movement.converged, note=note)


def stable_distributions(
    found: Iterable[Movement], releases: Mapping[str, Mapping[str, float]]
) -> pd.DataFrame:
    """`releases` gives, for each source, the animals released in each state."""
    last = ["state", "estimate", "lower", "upper", "converged", "note"]
    tables = [stable_distribution(movement, releases[movement.source]) for movement in found]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["fit", *last])
    return table[[*table.columns.drop(last), *last]]
