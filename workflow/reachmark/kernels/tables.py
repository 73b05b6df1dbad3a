"""Probabilities to transition matrices and emission vectors, and the gradient back.

Every entry is a sum of products of probabilities (survive, then grow, then move), so one compiled
function serves every model. Rows hold S states, padded with zeros to W, a multiple of LANES.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.lanes import LANES, splat, store
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2


class Table(NamedTuple):
    """Vector v is row v. Matrix m is rows m * S to m * S + S, an origin a row."""

    row: Indices  # (K,) the entry that each of K terms adds to
    column: Indices  # (K,)
    factors: Indices2  # (K, F) the slots that each term multiplies
    # Workspace
    value: Floats2  # (rows, W)
    adjoint: Floats2  # (rows, W)


def table_support(table: Table, states: int) -> NDArray[np.bool_]:
    """(rows, S) the entries that can be above 0."""
    support = np.zeros((len(table.value), states), dtype=bool)
    support[table.row, table.column] = True
    return support


@helper
def clear(array: Floats2) -> None:
    for row in range(array.shape[0]):
        for block in range(0, array.shape[1], LANES):
            store(array, row, block, splat(0.0))


@inlined
def _add_terms(table: Table, probability: Floats, factors: int) -> None:
    for term in range(table.row.size):
        product = 1.0
        for factor in range(factors):
            product *= probability[table.factors[term, factor]]
        table.value[table.row[term], table.column[term]] += product


@helper
def evaluate_table(table: Table, probability: Floats) -> None:
    """probability (N,) -> `table.value`. Clears `table.adjoint`."""
    clear(table.value)
    clear(table.adjoint)
    if table.factors.shape[1] == 2:  # the usual number
        _add_terms(table, probability, 2)
    else:
        _add_terms(table, probability, table.factors.shape[1])


@inlined
def _pull_back_terms(table: Table, probability: Floats, adjoint: Floats, factors: int) -> None:
    for term in range(table.row.size):
        before = table.adjoint[table.row[term], table.column[term]]
        for factor in range(factors):
            others = before
            for later in range(factor + 1, factors):
                others *= probability[table.factors[term, later]]
            adjoint[table.factors[term, factor]] += others
            before *= probability[table.factors[term, factor]]


@helper
def pull_back_table(table: Table, probability: Floats, adjoint: Floats) -> None:
    """Add what `table.adjoint` implies to adjoint (N,). It divides by nothing, as factors may be 0."""
    if table.factors.shape[1] == 2:
        _pull_back_terms(table, probability, adjoint, 2)
    else:
        _pull_back_terms(table, probability, adjoint, table.factors.shape[1])
