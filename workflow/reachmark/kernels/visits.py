"""Smaller work for the kernels, where an occasion has several visits."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.sequences import NO_OBSERVATION, ONES, Sequences, distinct_rows
from reachmark.kernels.tables import Table

_ONE = 1  # the slot of this constant
_LEAST_REUSE = 4


def merge_visits(sequences: Sequences, vectors: Table) -> tuple[Sequences, Table]:
    """Sequences with one observation an occasion, and a table, that have the same likelihood.

    Returns those given if too little would be saved. Each entry of the table must be a single product.
    """
    units, occasions, visits = sequences.event.shape
    if visits == 1 or not units:
        return sequences, vectors
    made = np.sort(sequences.emission, axis=2).reshape(-1, visits)
    first, number = distinct_rows(made)
    if _LEAST_REUSE * len(first) > len(made):
        return sequences, vectors
    term: NDArray[Any] = np.full(vectors.value.shape, -1)
    term[vectors.row, vectors.column] = np.arange(len(vectors.row))
    terms = term[np.where(made[first] == NO_OBSERVATION, ONES, made[first])]  # (merged, V, W)
    row, column = np.nonzero((terms >= 0).all(axis=1))
    factors = vectors.factors[terms[row, :, column]].reshape(len(row), -1)
    padding = (0, 0), (0, factors.shape[1] - vectors.factors.shape[1])
    workspace = np.zeros((len(term) + len(first), term.shape[1]))
    context = (len(term) + number).reshape(units, occasions, 1)
    return replace(sequences, context=context, event=np.zeros_like(context)), Table(
        np.append(vectors.row, len(term) + row),
        np.append(vectors.column, column),
        np.vstack([np.pad(vectors.factors, padding, constant_values=_ONE), factors]),
        workspace,
        workspace,
    )


def only_observed(emission: NDArray[Any], vectors: Table) -> tuple[NDArray[Any], Table]:
    """emission (H, T, V) renumbered for a table without the vectors of events that never happened."""
    used = np.unique(emission[emission != NO_OBSERVATION])
    kept, workspace = np.isin(vectors.row, used), np.zeros((len(used), vectors.value.shape[1]))
    table = Table(
        used.searchsorted(vectors.row[kept]),
        vectors.column[kept],
        vectors.factors[kept],
        workspace,
        workspace,
    )
    return np.where(emission == NO_OBSERVATION, NO_OBSERVATION, used.searchsorted(emission)), table
