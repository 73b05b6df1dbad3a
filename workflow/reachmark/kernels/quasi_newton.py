"""L-BFGS on `search_objective`, without bounds (Nocedal and Wright 2006, chapter 7).

SciPy's returns to Python for every gradient, which costs twice what the gradient does.
"""

import math
from typing import NamedTuple

from reachmark.kernels.decorrelation import mix
from reachmark.kernels.jit import helper, kernel
from reachmark.kernels.lanes import LANES, load, splat, store, times_plus, total
from reachmark.kernels.packing import Floats, Floats2, Indices, unpacker
from reachmark.kernels.search import search_objective

MEMORY = 24  # past steps that shape the next
# The rows of `Descent.vectors`. The steps, and their changes of gradient, are each a ring of MEMORY rows.
POINT, GRADIENT, TRIAL, TRIAL_GRADIENT, DIRECTION, X, X_GRADIENT, STEPS = range(8)
CHANGES = STEPS + MEMORY
ROWS = CHANGES + MEMORY

_SUFFICIENT_FALL, _FLATTER = 1e-4, 0.9  # Wolfe's conditions
_MOST_TRIALS = 50
_LEVEL = 1e-5  # a gradient that counts as 0


class Descent(NamedTuple):
    """A search in progress. Rows hold P numbers, padded with zeros to W."""

    # The objective's x is `point @ basis`, or the point itself if there are no rows.
    basis: Floats2  # (P, W)
    basis_transposed: Floats2  # (P, W)
    vectors: Floats2  # (ROWS, W)
    remembered: Indices  # (1,) steps since the start, or since the memory was dropped
    curvature: Floats  # (MEMORY,) step . change
    weight: Floats  # (MEMORY,) workspace


_unpack_descent = unpacker(Descent)


@helper
def _dot(v: Floats2, a: int, b: int) -> float:
    products = splat(0.0)
    for block in range(0, v.shape[1], LANES):
        products = times_plus(load(v, a, block), load(v, b, block), products)
    return total(products)


@helper
def _combine(v: Floats2, out: int, first: int, factor: float, second: int) -> None:
    """v[out] = v[first] + factor * v[second]."""
    for block in range(0, v.shape[1], LANES):
        store(v, out, block, times_plus(splat(factor), load(v, second, block), load(v, first, block)))


@helper
def _evaluate(program: int, search: int, descent: int, size: int, point: int, gradient: int) -> float:
    """The objective at one row, with its gradient in another. It is infinite if either is not finite."""
    d = _unpack_descent(descent)
    mix(d.vectors[point][:size], d.basis, d.vectors, X)
    value = search_objective(program, search, d.vectors[X][:size], d.vectors[X_GRADIENT][:size])
    mix(d.vectors[X_GRADIENT][:size], d.basis_transposed, d.vectors, gradient)
    return value if math.isfinite(value + _dot(d.vectors, gradient, gradient)) else math.inf


@helper
def _choose_direction(d: Descent) -> None:
    """The two-loop recursion. With nothing remembered, a step of length 1 straight downhill."""
    v, count = d.vectors, d.remembered[0] + 0
    oldest, newest = max(count - MEMORY, 0), (count - 1) % MEMORY
    for k in range(v.shape[1]):
        v[DIRECTION, k] = -v[GRADIENT, k]
    for past in range(count - 1, oldest - 1, -1):
        k = past % MEMORY
        d.weight[k] = _dot(v, STEPS + k, DIRECTION) / d.curvature[k]
        _combine(v, DIRECTION, DIRECTION, -d.weight[k], CHANGES + k)
    if count:
        scale = d.curvature[newest] / _dot(v, CHANGES + newest, CHANGES + newest)
    else:
        scale = 1.0 / math.sqrt(_dot(v, GRADIENT, GRADIENT))
    for k in range(v.shape[1]):
        v[DIRECTION, k] *= scale
    for past in range(oldest, count):
        k = past % MEMORY
        _combine(
            v, DIRECTION, DIRECTION, d.weight[k] - _dot(v, CHANGES + k, DIRECTION) / d.curvature[k], STEPS + k
        )


@helper
def _search_line(program: int, search: int, descent: int, size: int, value: float) -> float:
    """Find a lower point along the direction, and leave it as the trial. Returns its value, or `value`."""
    v = _unpack_descent(descent).vectors
    slope = _dot(v, GRADIENT, DIRECTION)
    short, short_value, short_slope, long, length = 0.0, value, slope, math.inf, 1.0
    for _ in range(_MOST_TRIALS if slope < 0.0 else 0):
        _combine(v, TRIAL, POINT, length, DIRECTION)
        found = _evaluate(program, search, descent, size, TRIAL, TRIAL_GRADIENT)
        if not found <= value + _SUFFICIENT_FALL * length * slope:
            # To the foot of the parabola through both ends, but well inside them.
            long, fall = length, -short_slope * (length - short)
            length = short + (long - short) * min(max(0.5 * fall / (found - short_value + fall), 0.1), 0.5)
            continue
        short, short_value, short_slope = length, found, _dot(v, TRIAL_GRADIENT, DIRECTION)
        if short_slope >= _FLATTER * slope:
            return found
        length = min(4.0 * short, 0.5 * (short + long))
    _combine(v, TRIAL, POINT, short, DIRECTION)
    return _evaluate(program, search, descent, size, TRIAL, TRIAL_GRADIENT) if short > 0.0 else value


@kernel
def descend(program: int, search: int, descent: int, size: int, tolerance: float, iterations: int) -> bool:
    """Move the point of the packed `Descent` downhill, and say whether it has come to rest.

    It has when a step lowers the objective by less than `tolerance` of itself. Another call carries on.
    """
    d = _unpack_descent(descent)
    v, value = d.vectors, _evaluate(program, search, descent, size, POINT, GRADIENT)
    for _ in range(iterations):
        if value == math.inf or _dot(v, GRADIENT, GRADIENT) <= _LEVEL**2:
            return True
        _choose_direction(d)
        found = _search_line(program, search, descent, size, value)
        if not found < value:
            if not d.remembered[0]:
                return True
            d.remembered[0] = 0
            continue
        k = d.remembered[0] % MEMORY
        _combine(v, STEPS + k, TRIAL, -1.0, POINT)
        _combine(v, CHANGES + k, TRIAL_GRADIENT, -1.0, GRADIENT)
        d.curvature[k] = _dot(v, STEPS + k, CHANGES + k)
        d.remembered[0] = d.remembered[0] + 1 if d.curvature[k] > 0.0 else 0
        for column in range(size):
            v[POINT, column], v[GRADIENT, column] = v[TRIAL, column], v[TRIAL_GRADIENT, column]
        if value - found <= tolerance * max(abs(found), 1.0):
            return True
        value = found
    return False
