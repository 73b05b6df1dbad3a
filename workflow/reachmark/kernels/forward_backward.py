"""The likelihood of any hidden Markov model: the scaled forward-backward recursion, with its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.lanes import LANES, load, padded, splat, store, times, times_plus, total
from reachmark.kernels.packing import Floats, Floats2, Indices, Indices2, Integers3
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences
from reachmark.kernels.tables import Table


class Recursion(NamedTuple):
    """`Sequences` as the kernel reads them."""

    first: Indices  # (H,)
    last: Indices  # (H,)
    initial: Indices  # (H,)
    transition: Indices2  # (H, T)
    emission: Integers3  # (H, T, V)
    weight: Floats  # (H,)
    # Workspace
    predicted: Floats2  # (T, W) state probabilities given the earlier occasions
    filtered: Floats2  # (T, W) and given this one too
    inverse_scale: Floats  # (T,) 1 / the probability of an occasion given the earlier ones
    backward: Floats2  # (2, W) the adjoints of `filtered` and of `predicted`
    before_visit: Floats2  # (V, LANES)
    by_history: Floats  # (H,) the log-likelihood of one animal with each history


def build_recursion(sequences: Sequences, states: int) -> Recursion:
    occasions = sequences.transition.shape[1]
    by_occasion = np.zeros((occasions, padded(states)))
    return Recursion(
        first=sequences.first,
        last=sequences.last,
        initial=sequences.initial,
        transition=sequences.transition,
        emission=sequences.emission,
        weight=sequences.weight,
        predicted=by_occasion,
        filtered=by_occasion,
        inverse_scale=np.zeros(occasions),
        backward=np.zeros((2, padded(states))),
        before_visit=np.zeros((sequences.event.shape[2], LANES)),
        by_history=np.zeros(len(sequences.first)),
    )


@inlined
def observe(mass: Any, emission: Integers3, h: int, t: int, vectors: Table, block: int) -> Any:
    """One block of state probabilities, times the chance of each observation in an occasion."""
    for visit in range(emission.shape[2]):
        if emission[h, t, visit] != NO_OBSERVATION:
            mass = times(mass, load(vectors.value, emission[h, t, visit], block))
    return mass


@inlined
def pull_back_observations(
    adjoint: Any,
    mass: Any,
    emission: Integers3,
    h: int,
    t: int,
    vectors: Table,
    block: int,
    before_visit: Floats2,
) -> Any:
    """From the adjoint of what `observe` returned to that of its `mass`. Adds to the vectors' adjoints."""
    for visit in range(emission.shape[2]):
        if emission[h, t, visit] != NO_OBSERVATION:
            store(before_visit, visit, 0, mass)
            mass = times(mass, load(vectors.value, emission[h, t, visit], block))
    for visit in range(emission.shape[2] - 1, -1, -1):
        vector = emission[h, t, visit]
        if vector != NO_OBSERVATION:
            so_far = load(vectors.adjoint, vector, block)
            store(vectors.adjoint, vector, block, times_plus(adjoint, load(before_visit, visit, 0), so_far))
            adjoint = times(adjoint, load(vectors.value, vector, block))
    return adjoint


@helper
def _forward(r: Recursion, h: int, matrices: Table, vectors: Table, states: int) -> float:
    width, first = r.filtered.shape[1], np.int64(r.first[h])
    log_likelihood, product = 0.0, 1.0
    for t in range(first, r.last[h] + 1):
        scale = 0.0
        for block in range(0, width, LANES):
            if t == first:
                mass = load(vectors.value, r.initial[h], block)
            else:
                mass, first_row = splat(0.0), r.transition[h, t] * states
                for i in range(states):
                    origin = splat(r.filtered[t - 1, i])
                    mass = times_plus(origin, load(matrices.value, first_row + i, block), mass)
            store(r.predicted, t, block, mass)
            mass = observe(mass, r.emission, h, t, vectors, block)
            store(r.filtered, t, block, mass)
            scale += total(mass)
        if not scale > 0.0:
            return -math.inf
        r.inverse_scale[t] = 1.0 / scale
        for block in range(0, width, LANES):
            store(r.filtered, t, block, times(load(r.filtered, t, block), splat(1.0 / scale)))
        if product * scale < 1e-250:
            log_likelihood, product = log_likelihood + math.log(product), 1.0
        product *= scale
    return log_likelihood + math.log(product)


@helper
def _backward(r: Recursion, h: int, matrices: Table, vectors: Table, states: int) -> None:
    width, first = r.filtered.shape[1], np.int64(r.first[h])
    for block in range(0, width, LANES):
        store(r.backward, 0, block, splat(r.weight[h]))
    for t in range(np.int64(r.last[h]), first - 1, -1):
        for block in range(0, width, LANES):
            adjoint = times(load(r.backward, 0, block), splat(r.inverse_scale[t]))
            mass = load(r.predicted, t, block)
            store(
                r.backward,
                1,
                block,
                pull_back_observations(adjoint, mass, r.emission, h, t, vectors, block, r.before_visit),
            )
        if t == first:
            for i in range(states):
                vectors.adjoint[r.initial[h], i] += r.backward[1, i]
            return
        for i in range(states):
            row, origin, reach = r.transition[h, t] * states + i, splat(r.filtered[t - 1, i]), splat(0.0)
            for block in range(0, width, LANES):
                adjoint = load(r.backward, 1, block)
                reach = times_plus(load(matrices.value, row, block), adjoint, reach)
                so_far = load(matrices.adjoint, row, block)
                store(matrices.adjoint, row, block, times_plus(origin, adjoint, so_far))
            r.backward[0, i] = total(reach)


@helper
def recursion_log_likelihood(r: Recursion, matrices: Table, vectors: Table, states: int) -> float:
    """The log-likelihood, minus infinity if a history is impossible. Adds to both tables' adjoints."""
    log_likelihood = 0.0
    for h in range(r.weight.size):
        r.by_history[h] = _forward(r, h, matrices, vectors, states)
        log_likelihood += r.weight[h] * r.by_history[h]
        if r.weight[h] > 0.0 and r.by_history[h] > -math.inf:
            _backward(r, h, matrices, vectors, states)
    return log_likelihood
