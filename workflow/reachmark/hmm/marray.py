"""The likelihood when a sighting reveals the state: the multistate m-array, with its gradient.

A history splits into independent pieces, from one sighting to the next and from the last to the end.
The probability of a piece is one entry of a vector-matrix chain, run forwards from the release for a
resighting and backwards from the end for a last piece. Chains that begin alike share their work as
nodes of a tree, so the cost follows the distinct pieces and not the animals. `pieces.py` builds it.
"""

import math
from typing import NamedTuple

from reachmark.hmm.jit import kernel
from reachmark.hmm.lanes import LANES, load, splat, store, times, times_plus, total
from reachmark.hmm.packing import Floats, Floats2, Indices
from reachmark.hmm.tables import Table, clear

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
    piece_state: Indices  # (C,)
    piece_count: Floats  # (C,) sorted
    # Workspace
    steps: Floats2  # (K * S, W)
    steps_transposed: Floats2  # (K * S, W)
    steps_adjoint: Floats2  # (K * S, W)
    nodes: Floats2  # (N, W)
    nodes_adjoint: Floats2  # (N, W)
    rescaled_by: Floats  # (N,)


@kernel
def _build_steps(m: MArray, matrices: Table, vectors: Table, states: int) -> None:
    for step in range(m.step_matrix.size):
        source, target, backwards = m.step_matrix[step] * states, step * states, m.step_backwards[step]
        for i in range(states):
            diagonal = vectors.value[m.step_vector[step], i]
            for j in range(states):
                entry = matrices.value[source + j, i] if backwards else matrices.value[source + i, j]
                m.steps[target + i, j] = diagonal * entry
                m.steps_transposed[target + j, i] = diagonal * entry
    clear(m.steps_adjoint)


@kernel
def _pull_back_steps(m: MArray, matrices: Table, vectors: Table, states: int) -> None:
    for step in range(m.step_matrix.size):
        source, backwards = m.step_matrix[step] * states, m.step_backwards[step]
        for i in range(states):
            diagonal, diagonal_adjoint = vectors.value[m.step_vector[step], i], 0.0
            for j in range(states):
                row, column = (source + j, i) if backwards else (source + i, j)
                adjoint = m.steps_adjoint[step * states + i, j]
                matrices.adjoint[row, column] += diagonal * adjoint
                diagonal_adjoint += matrices.value[row, column] * adjoint
            vectors.adjoint[m.step_vector[step], i] += diagonal_adjoint


@kernel
def _grow_nodes(m: MArray, vectors: Table, states: int) -> float:
    """Fill `m.nodes`, and return the part of the log-likelihood that rescaling took out of them."""
    nodes, width, removed = m.nodes, m.nodes.shape[1], 0.0
    for node in range(m.root_vector.size):
        for block in range(0, width, LANES):
            store(nodes, node, block, load(vectors.value, m.root_vector[node], block))
    for node in range(m.root_vector.size, nodes.shape[0]):
        parent, first_row = m.parent[node], m.step[node] * states
        for block in range(0, width, LANES):
            product = splat(0.0)
            for i in range(states):
                product = times_plus(splat(nodes[parent, i]), load(m.steps, first_row + i, block), product)
            store(nodes, node, block, product)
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


@kernel
def _pull_back_nodes(m: MArray, vectors: Table, states: int) -> None:
    adjoint, width, roots = m.nodes_adjoint, m.nodes.shape[1], m.root_vector.size
    for node in range(adjoint.shape[0] - 1, roots - 1, -1):
        if m.guarded_count[node] > 0.0 and m.rescaled_by[node] != 1.0:
            for block in range(0, width, LANES):
                store(adjoint, node, block, times(load(adjoint, node, block), splat(m.rescaled_by[node])))
        parent, first_row = m.parent[node], m.step[node] * states
        for block in range(0, width, LANES):
            own, inherited = load(adjoint, node, block), load(adjoint, parent, block)
            for i in range(states):
                row = first_row + i
                inherited = times_plus(
                    splat(adjoint[node, i]), load(m.steps_transposed, row, block), inherited
                )
                so_far = load(m.steps_adjoint, row, block)
                store(m.steps_adjoint, row, block, times_plus(splat(m.nodes[parent, i]), own, so_far))
            store(adjoint, parent, block, inherited)
    for node in range(roots):
        for i in range(states):
            vectors.adjoint[m.root_vector[node], i] += adjoint[node, i]


@kernel
def _score_pieces(m: MArray) -> float:
    """Pieces with equal counts are multiplied together, so that few logarithms are taken."""
    clear(m.nodes_adjoint)
    log_likelihood, product, shared_count = 0.0, 1.0, 1.0
    for piece in range(m.piece_count.size):
        node, state, count = m.piece_node[piece], m.piece_state[piece], m.piece_count[piece]
        probability = m.nodes[node, state]
        m.nodes_adjoint[node, state] = count / probability
        if count == shared_count and product * probability > 1e-250:
            product *= probability
        else:
            log_likelihood += shared_count * math.log(product)
            product, shared_count = probability, count
    return log_likelihood + shared_count * math.log(product)


@kernel
def marray_log_likelihood(m: MArray, matrices: Table, vectors: Table, states: int) -> float:
    """The log-likelihood. Its derivatives are added to the adjoints of both tables."""
    _build_steps(m, matrices, vectors, states)
    log_likelihood = _grow_nodes(m, vectors, states) + _score_pieces(m)
    _pull_back_nodes(m, vectors, states)
    _pull_back_steps(m, matrices, vectors, states)
    return log_likelihood
