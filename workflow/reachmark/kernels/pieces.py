"""Split histories into the pieces of the m-array, and share the pieces' work in a tree."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.lanes import padded
from reachmark.kernels.marray import MArray
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, ONES, Sequences
from reachmark.kernels.tables import Table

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


def lasting_classes(
    sequences: Sequences, support: NDArray[np.bool_], matrices: Table, gone: int
) -> NDArray[np.bool_] | None:
    """(classes, S) groups of the living states that no animal leaves alive, if a sighting reveals the state
    within each. The last `gone` states are never left."""
    states, emission = support.shape[1], sequences.emission
    living, is_observed = states - gone, emission != NO_OBSERVATION
    if emission.shape[2] != 1 or is_observed[np.arange(len(emission)), sequences.first].any():
        return None
    from scipy.sparse.csgraph import connected_components

    linked = np.zeros((states, states), dtype=bool)
    linked[matrices.row % states, matrices.column] = True
    count, group = connected_components(linked[:living, :living], directed=False)
    classes = np.pad(np.arange(count)[:, None] == group, ((0, 0), (0, gone)))
    known = support[np.union1d(sequences.initial, emission[(sequences.event > 0) & is_observed])]
    is_revealed = not known[:, living:].any() and (known.astype(int) @ classes.T <= 1).all()
    return classes if is_revealed else None


class _Spans(NamedTuple):
    """Of each history, from one occasion of known state to the next, or to its end. Each is (n,)."""

    history: NDArray[Any]
    start: NDArray[Any]
    stop: NDArray[Any]
    is_last: NDArray[Any]
    vector: NDArray[Any]  # that tells the state at the start: the initial one, or a sighting's
    missed: NDArray[Any]  # (H, T) the emission vectors between the sightings


def _spans(sequences: Sequences) -> _Spans:
    emission = sequences.emission[:, :, 0].astype(np.int64)
    is_known = (sequences.event[:, :, 0] > 0) & (emission != NO_OBSERVATION)
    emission[emission == NO_OBSERVATION] = ONES
    at_release = np.arange(len(emission)), sequences.first
    is_known[at_release], emission[at_release] = True, sequences.initial
    history, start = np.nonzero(is_known)
    is_last = np.append(history[1:] != history[:-1], True)[: len(history)]
    stop = np.where(is_last, sequences.last[history], np.roll(start, -1))
    return _Spans(history, start, stop, is_last, emission[history, start], np.where(is_known, ONES, emission))


def build_marray(sequences: Sequences, support: NDArray[np.bool_]) -> MArray:
    spans, states = _spans(sequences), support.shape[1]
    state, weight = support.argmax(1)[spans.vector], sequences.weight[spans.history]
    # The chance of each resighting itself is an entry of its emission vector: a piece of no steps.
    is_resighting = spans.start > sequences.first[spans.history]
    roots = np.append(np.where(spans.is_last, ONES, FIRST_UNIT + state), spans.vector[is_resighting])
    final_state = np.append(np.where(spans.is_last, state, np.roll(state, -1)), state[is_resighting])
    weight = np.append(weight, weight[is_resighting])
    tree = _tree(sequences, spans, roots, weight, support.shape)
    cells, cell = np.unique(tree.piece_node * states + final_state, return_inverse=True)
    count = np.bincount(cell, weight, len(cells)).astype(float)
    order = np.argsort(count, kind="stable")
    return tree._replace(
        piece_node=cells[order] // states, piece_state=cells[order, None] % states, piece_count=count[order]
    )


def build_mixture(sequences: Sequences, support: NDArray[np.bool_], classes: NDArray[np.bool_]) -> MArray:
    """A chain starts from its sighting's own vector, which has an entry in each of the `lasting_classes`."""
    spans = _spans(sequences)
    # Where a class lacks the sighting, any of its states will do, as the vector is 0 in all of them.
    state = ((1 + support[:, None, :]) * classes).argmax(axis=2)[spans.vector]
    roots = np.append(np.where(spans.is_last, ONES, spans.vector), spans.vector[spans.is_last])
    following = np.where(spans.is_last[:, None], state, np.roll(state, -1, axis=0))
    history = np.append(spans.history, spans.history[spans.is_last])
    tree = _tree(sequences, spans, roots, sequences.weight[history], support.shape)
    order = np.argsort(history, kind="stable")
    return tree._replace(
        piece_node=tree.piece_node[order],
        piece_state=np.vstack([following, state[spans.is_last]])[order],
        piece_count=sequences.weight,
        history_start=np.append(0, np.bincount(history).cumsum()),
        by_class=np.zeros(len(classes)),
    )


def _tree(
    sequences: Sequences, spans: _Spans, root_of: NDArray[Any], weight: NDArray[Any], shape: tuple[int, ...]
) -> MArray:
    """With the node of each piece, from its root vector. The pieces after the spans have no steps."""
    (vectors, states), (history, start, stop, is_last, _, missed) = shape, spans
    roots, node = np.unique(root_of, return_inverse=True)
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
        piece_node=node,
        piece_state=np.zeros((0, 1)),
        piece_count=np.zeros(0),
        history_start=np.zeros(0),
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
        by_class=np.zeros(0),
    )


def _counts_below(parents_by_depth: list[NDArray[Any]], own_count: NDArray[Any]) -> NDArray[np.float64]:
    count, stop = own_count.astype(float), len(own_count)
    for parents in parents_by_depth[:0:-1]:
        np.add.at(count, parents, count[stop - len(parents) : stop].copy())
        stop -= len(parents)
    return count
