"""A population in S classes, projected by the marked animals' matrices, and Poisson catches of it."""

import math
from typing import Any, NamedTuple

import numpy as np

from reachmark.kernels.jit import c_function, inlined
from reachmark.kernels.likelihood import unpack_program
from reachmark.kernels.links import Links
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2, Indices3, Integers, unpacker


class Population(NamedTuple):
    """A pair of slots holds a positive rate, as the second over the first."""

    transition: Indices  # (T,) the matrix that leads into each occasion after the first
    arrivals: Indices3  # (T, S, 2) the initial abundance, and later the immigrants
    spawned: Integers  # (T,) the occasion whose adults gave this one's recruits, or -1
    recruitment: Indices2  # (T, 2) recruits, to the first class, for each unit of fecundity
    fecundity: Floats  # (S,)
    catch_occasion: Indices  # (C,)
    catch_class: Indices  # (C,)
    capture: Indices  # (C,) the slot of the capture probability
    exposure: Floats  # (C,) the share of the population that is fished
    caught: Floats  # (C,)
    log_factorials: Floats  # (1,) of the counts, summed
    # Workspace
    abundance: Floats2  # (T, S)
    adjoint: Floats2  # (T, S)
    expected: Floats  # (C,) the catch


_unpack = unpacker(Population)


@inlined
def _rate(links: Links, pair: Indices) -> float:
    return links.probability[pair[1]] / links.probability[pair[0]]


@inlined
def _pull_back_rate(links: Links, pair: Indices, adjoint: float) -> None:
    links.adjoint[pair[1]] += adjoint / links.probability[pair[0]]
    links.adjoint[pair[0]] -= adjoint * _rate(links, pair) / links.probability[pair[0]]


@inlined
def _fecundity(n: Population, t: int) -> float:
    summed = 0.0
    for i in range(n.fecundity.size):
        summed += n.fecundity[i] * n.abundance[n.spawned[t], i]
    return summed


def _log_likelihood(program: int, arrays: int) -> float:
    p, n = unpack_program(program), _unpack(arrays)
    links, matrices, states = p.links, p.matrices, np.int64(p.states[0])
    occasions, classes = n.abundance.shape
    for t in range(occasions):
        for j in range(classes):
            n.abundance[t, j], n.adjoint[t, j] = _rate(links, n.arrivals[t, j]), 0.0
            for i in range(classes if t else 0):
                n.abundance[t, j] += n.abundance[t - 1, i] * matrices.value[n.transition[t] * states + i, j]
        if n.spawned[t] >= 0:
            n.abundance[t, 0] += _rate(links, n.recruitment[t]) * _fecundity(n, t)

    log_likelihood = -n.log_factorials[0]
    for k in range(n.caught.size):
        present, chance = n.abundance[n.catch_occasion[k], n.catch_class[k]], links.probability[n.capture[k]]
        mean = n.expected[k] = n.exposure[k] * chance * present
        slope = -1.0
        if n.caught[k] > 0.0:
            log_likelihood += n.caught[k] * math.log(mean)
            slope += n.caught[k] / mean
        log_likelihood -= mean
        links.adjoint[n.capture[k]] += slope * n.exposure[k] * present
        n.adjoint[n.catch_occasion[k], n.catch_class[k]] += slope * n.exposure[k] * chance

    for t in range(occasions - 1, -1, -1):
        if n.spawned[t] >= 0:
            _pull_back_rate(links, n.recruitment[t], n.adjoint[t, 0] * _fecundity(n, t))
            for i in range(classes):
                n.adjoint[n.spawned[t], i] += (
                    n.adjoint[t, 0] * _rate(links, n.recruitment[t]) * n.fecundity[i]
                )
        for j in range(classes):
            _pull_back_rate(links, n.arrivals[t, j], n.adjoint[t, j])
            for i in range(classes if t else 0):
                row = n.transition[t] * states + i
                matrices.adjoint[row, j] += n.abundance[t - 1, i] * n.adjoint[t, j]
                n.adjoint[t - 1, i] += matrices.value[row, j] * n.adjoint[t, j]
    return log_likelihood


def population_function() -> Any:
    return c_function(_log_likelihood)
