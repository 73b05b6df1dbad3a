"""Split histories into the pieces of the m-array, and share the pieces' work in a tree."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.lanes import padded
from reachmark.kernels.marray import MArray
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, ONES, Sequences

_GUARD_EVERY = 8  # steps between checks for underflow


def sightings_reveal_states(sequences: Sequences, support: NDArray[np.bool_]) -> bool:
    """Whether the m-array applies. support (vectors, S) marks the entries that can be above 0."""
    if sequences.event.shape[2] != 1:
        return False
    emission = sequences.emission
    sighted = emission[(sequences.event > 0) & (emission != NO_OBSERVATION)]
    known_start = (sequences.initial >= FIRST_UNIT) & (sequences.initial < FIRST_UNIT + support.shape[1])
    observed_at_start = emission[np.arange(len(emission)), sequences.first] != NO_OBSERVATION
    return bool(known_start.all() and not observed_at_start.any() and (support.sum(1)[sighted] <= 1).all())


def build_marray(sequences: Sequences, support: NDArray[np.bool_]) -> MArray:
    vectors, states = support.shape
    emission = sequences.emission[:, :, 0].astype(np.int64)
    resighted = (sequences.event[:, :, 0] > 0) & (emission != NO_OBSERVATION)
    emission[emission == NO_OBSERVATION] = ONES
    known = np.where(resighted, support.argmax(1)[emission], -1)
    known[np.arange(len(known)), sequences.first] = sequences.initial - FIRST_UNIT

    # One piece starts at each occasion of known state.
    history, start = np.nonzero(known >= 0)
    state, weight = known[history, start], sequences.weight[history]
    is_last = np.append(history[1:] != history[:-1], True)[: len(history)]
    stop = np.where(is_last, sequences.last[history], np.roll(start, -1))
    missed = np.where(known >= 0, ONES, emission)

    # The chance of each resighting itself is an entry of its emission vector: a piece of no steps.
    seen_history, seen_at = np.nonzero(resighted)
    roots, node = np.unique(
        np.concatenate([np.where(is_last, ONES, FIRST_UNIT + state), emission[seen_history, seen_at]]),
        return_inverse=True,
    )
    final_state = np.concatenate([np.where(is_last, state, np.roll(state, -1)), known[seen_history, seen_at]])
    weight = np.concatenate([weight, sequences.weight[seen_history]])

    parents, step_keys, depths = [np.arange(len(roots))], [], [np.zeros(len(roots), dtype=int)]
    growing, n_nodes = np.flatnonzero(stop > start), len(roots)
    while growing.size:
        depth = len(parents)
        backwards, rows = is_last[growing], history[growing]
        into = np.where(backwards, stop[growing] - depth + 1, start[growing] + depth)
        diagonal = missed[rows, np.where(backwards, into, into - 1)]
        key = (sequences.transition[rows, into].astype(np.int64) * vectors + diagonal) * 2 + backwards
        kinds, kind = np.unique(key, return_inverse=True)
        children, child = np.unique(kind * n_nodes + node[growing], return_inverse=True)
        parents.append(children % n_nodes)
        step_keys.append(kinds[children // n_nodes])
        depths.append(np.full(len(children), depth))
        node[growing] = n_nodes + child
        n_nodes += len(children)
        growing = growing[(stop - start)[growing] > depth]

    steps, step = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *step_keys]), return_inverse=True)
    cells, cell = np.unique(node * states + final_state, return_inverse=True)
    count = np.bincount(cell, weight, len(cells)).astype(float)
    order = np.argsort(count, kind="stable")
    width, matrices = padded(states), int(steps.max(initial=-1)) // 2 // vectors + 1
    matrix_rows, step_rows, node_rows = (
        np.zeros((n, width)) for n in (matrices * states, len(steps) * width, n_nodes)
    )
    return MArray(
        step_vector=steps // 2 % vectors,
        step_matrix=steps // 2 // vectors,
        step_backwards=steps % 2,
        root_vector=roots,
        parent=np.concatenate(parents),
        step=np.concatenate([np.zeros(len(roots), dtype=int), step]),
        guarded_count=_counts_below(parents, np.bincount(node, weight, n_nodes))
        * (np.concatenate(depths) % _GUARD_EVERY == 0),
        piece_node=cells[order] // states,
        piece_state=cells[order] % states,
        piece_count=count[order],
        by_step=len(roots) + np.argsort(step, kind="stable"),
        step_start=np.append(0, np.bincount(step).cumsum()),
        transposed=matrix_rows,
        transposed_adjoint=matrix_rows,
        steps=step_rows,
        steps_transposed=step_rows,
        step_adjoint=np.zeros((width, width)),
        nodes=node_rows,
        nodes_adjoint=node_rows,
        rescaled_by=np.ones(n_nodes),
    )


def _counts_below(parents_by_depth: list[NDArray[Any]], own_count: NDArray[Any]) -> NDArray[np.float64]:
    count, stop = own_count.astype(float), len(own_count)
    for parents in parents_by_depth[:0:-1]:
        np.add.at(count, parents, count[stop - len(parents) : stop].copy())
        stop -= len(parents)
    return count
