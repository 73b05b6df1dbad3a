"""The likelihood when a sighting reveals the state: the multistate m-array, with its gradient.

A history splits into independent pieces, from one sighting to the next and from the last to the end.
The probability of a piece is one entry of a vector-matrix chain, run forwards from the release for a
resighting and backwards from the end for a last piece. Chains that begin alike share their work as
nodes of a tree, so the cost follows the distinct pieces and not the animals. `pieces.py` builds it.

In a mixture, a sighting reveals the state but for a class that never changes. One chain then carries all the
classes, a history's pieces are multiplied class by class, and the products are added.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.lanes import LANES, load, load_one, splat, store, times, times_plus, total
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2
from reachmark.kernels.tables import Table, clear

_RESCALE_BELOW = 1e-40


class MArray(NamedTuple):
    # A step multiplies by diag(vector) @ matrix, the matrix transposed when it runs backwards.
    step_vector: Indices  # (K,)
    step_matrix: Indices  # (K,)
    step_backwards: Indices  # (K,) 0 or 1
    root_vector: Indices  # (R,) the first R nodes are vectors of the table
    parent: Indices  # (N,) the others are `node[parent] @ step`; a parent comes first
    step: Indices  # (N,)
    guarded_count: Floats  # (N,) pieces at or below a node that guards against underflow, else 0
    piece_node: Indices  # (C,)
    piece_state: Indices2  # (C, classes)
    piece_count: Floats  # (C,) sorted; or in a mixture (H,), of the histories
    history_start: Indices  # (H + 1,) in a mixture, where each history's pieces start; else empty
    by_step: Indices  # (N - R,) the nodes, ordered by their step
    step_start: Indices  # (K + 1,) where each step's nodes start in `by_step`
    # Workspace
    transposed: Floats2  # (M * S, W) the table's matrices
    transposed_adjoint: Floats2  # (M * S, W)
    steps: Floats2  # (K * W, W)
    steps_transposed: Floats2  # (K * W, W)
    step_adjoint: Floats2  # (W, W) of one step at a time
    nodes: Floats2  # (N, W)
    nodes_adjoint: Floats2  # (N, W)
    rescaled_by: Floats  # (N,)
    by_class: Floats  # (classes,)


@helper
def _build_steps(m: MArray, matrices: Table, vectors: Table, states: int) -> None:
    width = m.nodes.shape[1]
    for first in range(0, m.transposed.shape[0], states):
        for i in range(states):
            for j in range(states):
                m.transposed[first + j, i] = matrices.value[first + i, j]
    for step in range(m.step_matrix.size):
        source, vector = m.step_matrix[step] * states, m.step_vector[step]
        along, across = (
            (m.transposed, matrices.value) if m.step_backwards[step] else (matrices.value, m.transposed)
        )
        for i in range(states):
            for block in range(0, width, LANES):
                row = times(load_one(vectors.value, vector, i), load(along, source + i, block))
                column = times(load(vectors.value, vector, block), load(across, source + i, block))
                store(m.steps, step * width + i, block, row)
                store(m.steps_transposed, step * width + i, block, column)


# The three loops over nodes address each array as one long row, so that with a width of LANES every
# offset is a constant.


@inlined
def _times_step(
    nodes: Floats2, node: Any, steps: Floats2, step: int, block: int, width: int, onto: Any
) -> Any:
    """One block of `onto + nodes[node] @ steps[step]`."""
    for first in range(0, width, LANES):
        entry, row = node * width + first, (step * width + first) * width + block
        for i in range(LANES):
            onto = times_plus(load_one(nodes, 0, entry + i), load(steps, 0, row + i * width), onto)
    return onto


@inlined
def _grow_nodes(m: MArray, width: int) -> float:
    """Fill `m.nodes`, and return the part of the log-likelihood that rescaling took out of them."""
    nodes, removed = m.nodes, 0.0
    for index in range(m.root_vector.size, nodes.shape[0]):
        node = np.uint32(index)
        for block in range(0, width, LANES):
            product = _times_step(nodes, m.parent[node], m.steps, m.step[node], block, width, splat(0.0))
            store(nodes, 0, node * width + block, product)
        if m.guarded_count[node] > 0.0:
            size = 0.0
            for block in range(0, width, LANES):
                size += total(load(nodes, node, block))
            m.rescaled_by[node] = 1.0
            if 0.0 < size < _RESCALE_BELOW:
                m.rescaled_by[node] = 1.0 / size
                removed += m.guarded_count[node] * math.log(size)
                for block in range(0, width, LANES):
                    store(nodes, node, block, times(load(nodes, node, block), splat(1.0 / size)))
    return removed


@inlined
def _pull_back_nodes(m: MArray, width: int) -> None:
    adjoint = m.nodes_adjoint
    for index in range(adjoint.shape[0] - 1, m.root_vector.size - 1, -1):
        node = np.uint32(index)
        if m.rescaled_by[node] != 1.0:
            for block in range(0, width, LANES):
                store(adjoint, node, block, times(load(adjoint, node, block), splat(m.rescaled_by[node])))
        for block in range(0, width, LANES):
            parent = m.parent[node] * width + block
            so_far = load(adjoint, 0, parent)
            store(
                adjoint,
                0,
                parent,
                _times_step(adjoint, node, m.steps_transposed, m.step[node], block, width, so_far),
            )


@inlined
def _sum_step_adjoint(m: MArray, step: int, states: int, width: int) -> None:
    """The sum over a step's nodes of the outer product of parent and adjoint, four rows at a time."""
    for first in range(0, states, 4):
        for block in range(0, width, LANES):
            a = b = c = d = splat(0.0)
            for k in range(m.step_start[step], m.step_start[step + 1]):
                node = m.by_step[k]
                adjoint, parent = (
                    load(m.nodes_adjoint, 0, node * width + block),
                    m.parent[node] * width + first,
                )
                a = times_plus(load_one(m.nodes, 0, parent), adjoint, a)
                b = times_plus(load_one(m.nodes, 0, parent + 1), adjoint, b)
                c = times_plus(load_one(m.nodes, 0, parent + 2), adjoint, c)
                d = times_plus(load_one(m.nodes, 0, parent + 3), adjoint, d)
            store(m.step_adjoint, first, block, a)
            store(m.step_adjoint, first + 1, block, b)
            store(m.step_adjoint, first + 2, block, c)
            store(m.step_adjoint, first + 3, block, d)


@helper
def _pull_back_steps(m: MArray, matrices: Table, vectors: Table, states: int) -> None:
    width = m.nodes.shape[1]
    clear(m.transposed_adjoint)
    for step in range(m.step_matrix.size):
        if width == LANES:
            _sum_step_adjoint(m, step, states, LANES)
        else:
            _sum_step_adjoint(m, step, states, width)
        source, vector = m.step_matrix[step] * states, m.step_vector[step]
        along, adjoint = (
            (m.transposed, m.transposed_adjoint)
            if m.step_backwards[step]
            else (matrices.value, matrices.adjoint)
        )
        for i in range(states):
            for block in range(0, width, LANES):
                own, so_far = load(m.step_adjoint, i, block), load(adjoint, source + i, block)
                store(adjoint, source + i, block, times_plus(load_one(vectors.value, vector, i), own, so_far))
                vectors.adjoint[vector, i] += total(times(load(along, source + i, block), own))
    for first in range(0, m.transposed.shape[0], states):
        for i in range(states):
            for j in range(states):
                matrices.adjoint[first + i, j] += m.transposed_adjoint[first + j, i]


@helper
def _score_pieces(m: MArray) -> float:
    """Pieces with equal counts are multiplied together, so that few logarithms are taken."""
    clear(m.nodes_adjoint)
    log_likelihood, product, shared_count = 0.0, 1.0, 1.0
    for piece in range(m.piece_count.size):
        node, state, count = m.piece_node[piece], m.piece_state[piece, 0], m.piece_count[piece]
        probability = m.nodes[node, state]
        m.nodes_adjoint[node, state] = count / probability
        if count == shared_count and product * probability > 1e-250:
            product *= probability
        else:
            log_likelihood += shared_count * math.log(product)
            product, shared_count = probability, count
    return log_likelihood + shared_count * math.log(product)


@helper
def _score_mixture(m: MArray) -> float:
    clear(m.nodes_adjoint)
    log_likelihood, by_class, classes = 0.0, m.by_class, m.by_class.size
    for h in range(m.piece_count.size):
        start, stop, removed, either = m.history_start[h], m.history_start[h + 1], 0.0, 0.0
        for c in range(classes):
            by_class[c] = 1.0
        for piece in range(start, stop):
            either = 0.0
            for c in range(classes):
                by_class[c] *= m.nodes[m.piece_node[piece], m.piece_state[piece, c]]
                either += by_class[c]
            if 0.0 < either < _RESCALE_BELOW:
                for c in range(classes):
                    by_class[c] /= either
                removed, either = removed + math.log(either), 1.0
        log_likelihood += m.piece_count[h] * (removed + math.log(either))
        for c in range(classes):
            animals = m.piece_count[h] * by_class[c] / either
            for piece in range(start, stop if animals > 0.0 else start):
                node, state = m.piece_node[piece], m.piece_state[piece, c]
                m.nodes_adjoint[node, state] += animals / m.nodes[node, state]
    return log_likelihood


@helper
def marray_log_likelihood(m: MArray, matrices: Table, vectors: Table, states: int) -> float:
    """The log-likelihood. Its derivatives are added to the adjoints of both tables."""
    width = m.nodes.shape[1]
    _build_steps(m, matrices, vectors, states)
    for root in range(m.root_vector.size):
        for block in range(0, width, LANES):
            store(m.nodes, root, block, load(vectors.value, m.root_vector[root], block))
    log_likelihood = _grow_nodes(m, LANES) if width == LANES else _grow_nodes(m, width)
    log_likelihood += _score_mixture(m) if m.history_start.size else _score_pieces(m)
    if width == LANES:
        _pull_back_nodes(m, LANES)
    else:
        _pull_back_nodes(m, width)
    _pull_back_steps(m, matrices, vectors, states)
    for root in range(m.root_vector.size):
        for i in range(states):
            vectors.adjoint[m.root_vector[root], i] += m.nodes_adjoint[root, i]
    return log_likelihood
