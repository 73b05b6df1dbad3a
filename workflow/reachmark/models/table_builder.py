"""Collects a model's transition matrices and emission vectors, as products of slots."""

import numpy as np

from reachmark.kernels.lanes import padded
from reachmark.kernels.sequences import distinct_rows
from reachmark.kernels.tables import Table
from reachmark.models.parameter import ONE, ZERO, Array


def _table(row: Array, column: Array, factors: Array, rows: int, states: int) -> Table:
    possible = (factors != ZERO).all(axis=1)
    # With the ones moved to the end, the columns that hold nothing else can go.
    factors = -np.sort(-factors[possible], axis=1)
    workspace = np.zeros((rows, padded(states)))
    return Table(
        row[possible], column[possible], factors[:, (factors != ONE).any(axis=0)], workspace, workspace
    )


def transition_table(steps: list[tuple[Array, Array]], moving: Array) -> tuple[Table, Array]:
    """The product of the steps, and (H, T) the matrix that leads into each occasion.

    A step is its slots (C, S, S) in each of C contexts, with (H, T) the context of each interval by its
    starting occasion. moving (H, T) marks the occasions from which a history goes on.
    """
    states = steps[0][0].shape[1]
    distinct, used = [], []
    for slots, context in steps:
        first, number = distinct_rows(slots)
        distinct.append(slots[first])
        used.append(number[context[moving]])
    first, number = distinct_rows(np.column_stack(used).astype(np.int32))
    transition = np.zeros(moving.shape, dtype=np.int32)
    transition[:, 1:][moving[:, :-1]] = number

    paths = np.arange(states)[:, None]  # (routes, steps + 1) the states that each route passes through
    for slots in distinct:
        route, onward = np.nonzero((slots != ZERO).any(axis=0)[paths[:, -1]])
        paths = np.column_stack([paths[route], onward])
    factors = np.stack(
        [slots[used[k][first][:, None], paths[:, k], paths[:, k + 1]] for k, slots in enumerate(distinct)], -1
    )
    row = np.arange(len(first))[:, None] * states + paths[:, 0]
    column = np.broadcast_to(paths[:, -1], row.shape)
    flat = factors.reshape(-1, len(steps))
    return _table(row.ravel(), column.ravel(), flat, len(first) * states, states), transition


def matrix_table(factors: Array) -> tuple[Table, Array]:
    """factors (..., S, S, F) are the slots to multiply for each entry. Also returns (...) their numbers."""
    states, depth = factors.shape[-2:]
    flat = factors.reshape(-1, states * states, depth)
    first, number = distinct_rows(flat)
    row, column = np.indices((len(first) * states, states)).reshape(2, -1)
    table = _table(row, column, flat[first].reshape(-1, depth), len(first) * states, states)
    return table, number.reshape(factors.shape[:-3])


class VectorBuilder:
    """Vectors over S states. The table starts with the ones and the unit vectors."""

    def __init__(self, states: int):
        self.states = states
        self._blocks = [np.where(np.vstack([np.ones(states), np.eye(states)]), ONE, ZERO)[:, :, None]]

    def add(self, factors: Array) -> Array:
        """factors (C, E, S, F) are the F slots to multiply for each context, event and state.

        Returns (C,) the vector of event 0 in each context; the other events follow it.
        """
        first, number = distinct_rows(factors)
        start = sum(map(len, self._blocks))
        self._blocks.append(factors[first].reshape(-1, *factors.shape[2:]))
        return start + number * factors.shape[1]

    def table(self) -> Table:
        depth = max(block.shape[2] for block in self._blocks)
        factors = np.vstack(
            [np.pad(b, ((0, 0), (0, 0), (0, depth - b.shape[2])), constant_values=ONE) for b in self._blocks]
        )
        row, column = np.indices(factors.shape[:2]).reshape(2, -1)
        return _table(row, column, factors.reshape(-1, depth), len(factors), self.states)
