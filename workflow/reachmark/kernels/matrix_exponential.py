"""exp(Q) of a matrix of rates, and its exact gradient.

Q + shift * I has no negative entry, so its Taylor series and the squarings only ever add. Even a tiny
chance keeps its digits, whatever the rates. The gradient runs back through the same products.

A workspace (BLOCKS * n, W) holds matrices of n rows, one under another. Q goes in the first.
"""

import math

from reachmark.kernels.jit import helper
from reachmark.kernels.lanes import LANES, load, load_one, splat, store, times_plus, total
from reachmark.kernels.packing import Floats2

_TERMS, _MOST_SQUARINGS = 13, 64  # with rows that sum to 0.5, the next term is under 1e-15
BLOCKS = 2 + _TERMS + _MOST_SQUARINGS


@helper
def multiply(value: Floats2, out: int, left: int, right: int, rows: int, inner: int) -> None:
    """The (rows, inner) matrix from row `left` on, times the (inner, W) one from row `right` on."""
    for i in range(rows):
        for block in range(0, value.shape[1], LANES):
            lanes = splat(0.0)
            for k in range(inner):
                lanes = times_plus(load_one(value, left + i, k), load(value, right + k, block), lanes)
            store(value, out + i, block, lanes)


@helper
def pull_back_product(
    value: Floats2, adjoint: Floats2, out: int, left: int, right: int, rows: int, inner: int
) -> None:
    for i in range(rows):
        for k in range(inner):
            factor, lanes = load_one(value, left + i, k), splat(0.0)
            for block in range(0, value.shape[1], LANES):
                slope = load(adjoint, out + i, block)
                lanes = times_plus(slope, load(value, right + k, block), lanes)
                store(adjoint, right + k, block, times_plus(factor, slope, load(adjoint, right + k, block)))
            adjoint[left + i, k] += total(lanes)


@helper
def clear_rows(array: Floats2, start: int, stop: int) -> None:
    for row in range(start, stop):
        for block in range(0, array.shape[1], LANES):
            store(array, row, block, splat(0.0))


@helper
def _scale_rows(array: Floats2, start: int, stop: int, factor: float) -> None:
    for row in range(start, stop):
        for block in range(0, array.shape[1], LANES):
            store(array, row, block, times_plus(splat(factor), load(array, row, block), splat(0.0)))


@helper
def exponentiate(work: Floats2, n: int) -> tuple[int, float]:
    """The row at which exp(Q) starts, and the shift after halving. The first block is overwritten."""
    shift, squarings = 0.0, 0
    for i in range(n):
        shift = max(shift, -work[i, i])
    # The series must also be long enough to link the two states that are furthest apart.
    while squarings < _MOST_SQUARINGS and (shift > 0.5 or 6 << min(squarings, 8) < n):
        shift, squarings = 0.5 * shift, squarings + 1
    if shift > 0.5:
        shift = math.nan
    _scale_rows(work, 0, n, 0.5**squarings)
    clear_rows(work, n, 2 * n)
    for i in range(n):
        work[i, i] += shift
        work[n + i, i] = 1.0
    at = n
    for term in range(_TERMS, 0, -1):
        multiply(work, at + n, 0, at, n, n)
        at += n
        _scale_rows(work, at, at + n, 1.0 / term)
        for i in range(n):
            work[at + i, i] += 1.0
    _scale_rows(work, at, at + n, math.exp(-shift))
    for _ in range(squarings):
        multiply(work, at + n, at, at, n, n)
        at += n
    return at, shift


@helper
def pull_back_exponential(work: Floats2, adjoint: Floats2, n: int, result: int, shift: float) -> None:
    """From the adjoint's block at `result` to its first. `work` is as `exponentiate` left it."""
    series = (1 + _TERMS) * n
    clear_rows(adjoint, 0, result)
    for at in range(result, series, -n):
        pull_back_product(work, adjoint, at, at - n, at - n, n, n)
    _scale_rows(adjoint, series, series + n, math.exp(-shift))
    for term in range(1, _TERMS + 1):
        at = series - (term - 1) * n
        _scale_rows(adjoint, at, at + n, 1.0 / term)
        pull_back_product(work, adjoint, at, 0, at - n, n, n)
    _scale_rows(adjoint, 0, n, 0.5 ** ((result - series) // n))
