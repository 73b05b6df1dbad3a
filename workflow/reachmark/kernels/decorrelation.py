"""Linear changes of coordinates: a dense one, and a sparse one in which each z is its own u, scaled, plus a
regression on later z."""

from typing import NamedTuple

from reachmark.kernels.jit import helper, kernel
from reachmark.kernels.lanes import LANES, load, splat, store, times_plus
from reachmark.kernels.packing import Floats, Floats2, Indices


@helper
def mix(u: Floats, matrix: Floats2, out: Floats2, row: int) -> None:
    """out[row] (W,) = u (P,) @ matrix (P, W), or u itself if the matrix has no rows."""
    for k in range(u.size):
        out[row, k] = u[k]
    if matrix.shape[0]:
        for block in range(0, matrix.shape[1], LANES):
            product = splat(0.0)
            for k in range(u.size):
                product = times_plus(splat(u[k]), load(matrix, k, block), product)
            store(out, row, block, product)


class Regressions(NamedTuple):
    """Row i is of the coordinate `order[i]`, on coordinates later in that order. With no rows, z is u."""

    order: Indices  # (P,)
    scale: Floats  # (P,)
    start: Indices  # (P + 1,) compressed sparse rows
    column: Indices
    weight: Floats


@helper
def _predicted(r: Regressions, row: int, z: Floats) -> float:
    """In four sums, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    weight, column = r.weight[r.start[row] : r.start[row + 1]], r.column[r.start[row] : r.start[row + 1]]
    for four in range(weight.size // 4):
        a += weight[4 * four] * z[column[4 * four]]
        b += weight[4 * four + 1] * z[column[4 * four + 1]]
        c += weight[4 * four + 2] * z[column[4 * four + 2]]
        d += weight[4 * four + 3] * z[column[4 * four + 3]]
    for k in range(weight.size // 4 * 4, weight.size):
        a += weight[k] * z[column[k]]
    return (a + b) + (c + d)


@kernel
def correlate(r: Regressions, x: Floats) -> None:
    """u -> z, in place."""
    for row in range(r.order.size - 1, -1, -1):
        x[r.order[row]] = r.scale[row] * x[r.order[row]] + _predicted(r, row, x)


@helper
def decorrelate(r: Regressions, x: Floats) -> None:
    """z -> u, in place."""
    for row in range(r.order.size):
        x[r.order[row]] = (x[r.order[row]] - _predicted(r, row, x)) / r.scale[row]


@helper
def pull_back_regressions(r: Regressions, gradient: Floats) -> None:
    """The gradient in z -> that in u, in place."""
    for row in range(r.order.size):
        own = gradient[r.order[row]]
        for k in range(r.start[row], r.start[row + 1]):
            gradient[r.column[k]] += r.weight[k] * own
        gradient[r.order[row]] = r.scale[row] * own
