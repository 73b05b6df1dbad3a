"""The likelihood of silences, as products of matrices that the silences share.

A node is a matrix or a vector over S live states, with the dead in column S. Terms fill the given nodes from
slots. A leaf is the exponential of a given node for one tick, and every other node is the product of two
earlier ones. A long silence would underflow, so the live columns of a node are held over exp(`scale`).
Only a state that is 1e-250 times as likely as another live one is then lost.
"""

import math
from typing import Any, NamedTuple

from reachmark.kernels.jit import c_function, helper
from reachmark.kernels.likelihood import unpack_links
from reachmark.kernels.matrix_exponential import (
    clear_rows,
    exponentiate,
    multiply,
    pull_back_exponential,
    pull_back_product,
)
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2, unpacker

_SMALL = 1e-40


class Products(NamedTuple):
    sizes: Indices  # (3,) S; the first node that is a product; whether the gradient is wanted
    tick: Floats  # (1,) in the rates' unit of time
    terms: Indices2  # (K, 5) row, column, and slots: the term is weight * second / first * third
    weight: Floats  # (K,)
    row: Indices  # (N + 1,) where each node starts in `value`
    keeps_dead: Indices  # (N,) 0 for a node that finds the animal alive
    leaves: Indices2  # (C, 2) the node of rates, and that of their exponential
    factors: Indices2  # (products, 2)
    silences: (
        Indices2  # (distinct, 3) the vector at the end, the vector that closes it, and how many are alike
    )
    owners: Indices2  # (n, 2) which of those each silence is, and its animal
    stays: Indices2  # (m, 3) the row and column of the rate of ending a visit, and the animal
    stay_length: Floats  # (m,)
    # Workspace
    value: Floats2  # (rows, W)
    adjoint: Floats2  # (rows, W)
    scale: Floats  # (N,)
    stretch: Floats  # (N,) by which a product's live columns were multiplied
    work: Floats2
    work_adjoint: Floats2
    by_silence: Floats  # (distinct,)
    by_animal: Floats  # (H,)


_unpack = unpacker(Products)


@helper
def _leaf(p: Products, leaf: int, backwards: bool) -> None:
    states, work, slopes = p.sizes[0] + 0, p.work, p.work_adjoint
    rates, out = p.row[p.leaves[leaf, 0]], p.row[p.leaves[leaf, 1]]
    clear_rows(work, 0, states + 1)
    for i in range(states):
        for j in range(states + 1):
            work[i, j] = p.tick[0] * p.value[rates + i, j]
    result, shift = exponentiate(work, states + 1)
    clear_rows(slopes, result, result + states + 1)
    for i in range(states):
        for j in range(states + 1):
            p.value[out + i, j], slopes[result + i, j] = work[result + i, j], p.adjoint[out + i, j]
    if backwards:
        pull_back_exponential(work, slopes, states + 1, result, shift)
        for i in range(states):
            for j in range(states + 1):
                p.adjoint[rates + i, j] += p.tick[0] * slopes[i, j]


@helper
def _forward(p: Products) -> None:
    states, value, row = p.sizes[0] + 0, p.value, p.row
    for k in range(p.factors.shape[0]):
        node, left, right = p.sizes[1] + k, p.factors[k, 0], p.factors[k, 1]
        out, before, rows = row[node] + 0, row[left] + 0, row[node + 1] - row[node] + 0
        multiply(value, out, before, row[right] + 0, rows, states)
        clear_rows(p.adjoint, out, out + rows)
        size = 1.0 if p.scale[left] == 0.0 else math.exp(p.scale[left])
        mass = 0.0
        for i in range(rows):
            value[out + i, states] = (
                size * value[out + i, states] + p.keeps_dead[right] * value[before + i, states]
            )
            for j in range(states):
                mass += value[out + i, j]
        p.scale[node], p.stretch[node] = p.scale[left] + p.scale[right], 1.0
        if mass > 1e-300 and not _SMALL < mass < 1.0 / _SMALL:
            p.scale[node] += math.log(mass)
            p.stretch[node] = 1.0 / mass
            for i in range(rows):
                for j in range(states):
                    value[out + i, j] *= p.stretch[node]


@helper
def _backward(p: Products) -> None:
    states, adjoint, row = p.sizes[0] + 0, p.adjoint, p.row
    for k in range(p.factors.shape[0] - 1, -1, -1):
        node, left, right = p.sizes[1] + k, p.factors[k, 0], p.factors[k, 1]
        out, before, rows = row[node] + 0, row[left] + 0, row[node + 1] - row[node] + 0
        for i in range(rows):
            adjoint[before + i, states] += p.keeps_dead[right] * adjoint[out + i, states]
            if p.scale[left] != 0.0:
                adjoint[out + i, states] *= math.exp(p.scale[left])
            if p.stretch[node] != 1.0:
                for j in range(states):
                    adjoint[out + i, j] *= p.stretch[node]
        pull_back_product(p.value, adjoint, out, before, row[right] + 0, rows, states)


@helper
def _close_silences(p: Products) -> None:
    states, value, adjoint = p.sizes[0] + 0, p.value, p.adjoint
    for k in range(p.silences.shape[0]):
        at, end, scale = p.row[p.silences[k, 0]], p.row[p.silences[k, 1]], p.scale[p.silences[k, 0]]
        alive, dead, size = 0.0, value[at, states] * value[end, states], 1.0
        for j in range(states):
            alive += value[at, j] * value[end, j]
        if dead > 0.0 and scale != 0.0:
            size, scale = math.exp(scale), 0.0
        chance = size * alive + dead
        p.by_silence[k] = scale + math.log(chance)
        inverse = p.silences[k, 2] / chance
        for j in range(states):
            adjoint[at, j] += size * inverse * value[end, j]
            adjoint[end, j] += size * inverse * value[at, j]
        if dead > 0.0:
            adjoint[at, states] += inverse * value[end, states]


def _log_likelihood(program: int, arrays: int) -> float:
    links, p = unpack_links(program), _unpack(arrays)
    probability, terms, given = links.probability, p.terms, p.row[p.sizes[1]] + 0
    clear_rows(p.value, 0, given)
    clear_rows(p.adjoint, 0, given)
    for k in range(terms.shape[0]):
        rate = probability[terms[k, 3]] / probability[terms[k, 2]]
        p.value[terms[k, 0], terms[k, 1]] += p.weight[k] * rate * probability[terms[k, 4]]
    for leaf in range(p.leaves.shape[0]):
        _leaf(p, leaf, False)
    _forward(p)
    for animal in range(p.by_animal.size):
        p.by_animal[animal] = 0.0
    _close_silences(p)
    for k in range(p.owners.shape[0]):
        p.by_animal[p.owners[k, 1]] += p.by_silence[p.owners[k, 0]]
    for k in range(p.stays.shape[0]):
        p.by_animal[p.stays[k, 2]] -= p.stay_length[k] * p.value[p.stays[k, 0], p.stays[k, 1]]
        p.adjoint[p.stays[k, 0], p.stays[k, 1]] -= p.stay_length[k]
    total = 0.0
    for own in p.by_animal:
        total += own
    if not p.sizes[2]:
        return total
    _backward(p)
    for leaf in range(p.leaves.shape[0]):
        _leaf(p, leaf, True)
    for k in range(terms.shape[0]):
        below, above, third = probability[terms[k, 2]], probability[terms[k, 3]], probability[terms[k, 4]]
        slope = p.weight[k] * p.adjoint[terms[k, 0], terms[k, 1]] / below
        links.adjoint[terms[k, 2]] -= slope * third * above / below
        links.adjoint[terms[k, 3]] += slope * third
        links.adjoint[terms[k, 4]] += slope * above
    return total


def products_function() -> Any:
    return c_function(_log_likelihood)
