"""R's `poly`, `bs` and `ns`. Each is set up on the data, and can then be evaluated at any x.

The data are values (n,) with weights (n,), and a weight of 3 stands for three equal rows in R.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.models.syntax import FormulaError

Array = NDArray[Any]
MOST_COLUMNS = 100


def polynomials(x: Array, data: Array, weight: Array, degree: int = 1, raw: bool = False) -> Array:
    """Orthonormal over the data, by the three-term recurrence."""
    if degree < 1:
        raise FormulaError("poly() needs a degree of 1 or more. Raise it.")
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    if degree >= (count := len(np.unique(data))):
        raise FormulaError(f"poly() has degree {degree}, but its variable has {count} value(s). Lower it.")
    both = np.append(data, x) - np.average(data, weights=weight)
    weight = np.append(weight, np.zeros(len(x)))
    columns, norm = [np.zeros(len(both)), np.full(len(both), weight.sum() ** -0.5)], 0.0
    for _ in range(degree):
        centre = weight @ (both * columns[-1] ** 2)
        column = (both - centre) * columns[-1] - norm * columns[-2]
        norm = np.sqrt(weight @ column**2)
        columns.append(column / norm)
    return np.column_stack(columns[2:])[len(data) :]


def b_splines(
    x: Array,
    data: Array,
    weight: Array,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    degree: int = 3,
    intercept: bool = False,
    boundary: Sequence[float] | None = None,
) -> Array:
    """Beyond the boundary, the outer pieces go on."""
    if degree < 1:
        raise FormulaError("bs() needs a degree of 1 or more. Raise it.")
    splines = _splines(data, weight, df, degree + intercept, knots, boundary, degree)
    return splines(x)[:, 1 - intercept :]


def natural_splines(
    x: Array,
    data: Array,
    weight: Array,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    intercept: bool = False,
    boundary: Sequence[float] | None = None,
) -> Array:
    """Cubic splines with no curvature at the boundary, and straight beyond it."""
    splines = _splines(data, weight, df, 1 + intercept, knots, boundary, 3)
    ends = splines.t[[0, -1]]
    inside = x.clip(*ends)
    values = splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)
    curvature = splines(ends, nu=2)[:, 1 - intercept :] + 0.0  # the sign of a zero would steer the QR
    return values[:, 1 - intercept :] @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]


def _splines(
    data: Array,
    weight: Array,
    df: int | None,
    least_df: int,
    knots: Sequence[float] | None,
    boundary: Sequence[float] | None,
    degree: int,
) -> Any:
    """All the B-splines of these knots. Each `df` beyond the least adds a knot, at quantiles of the data."""
    from scipy.interpolate import BSpline

    ends = [data.min(), data.max()] if boundary is None else sorted(boundary)
    inside = (data >= ends[0]) & (data <= ends[-1])
    if len(ends) != 2 or ends[0] == ends[1] or not inside.any():
        raise FormulaError(
            "a spline needs a variable that varies, within two `Boundary.knots`. Check its values."
        )
    if knots is None and df is not None and df < least_df:
        raise FormulaError(f"this spline needs a `df` of {least_df} or more. Raise it.")
    if knots is None:
        shares = np.linspace(0, 1, (df or least_df) - least_df + 2)[1:-1]
        knots = list(_quantiles(data[inside], weight[inside], shares))
    if outside := [knot for knot in knots if not ends[0] < knot < ends[1]]:
        raise FormulaError(
            f"a spline's knot at {outside[0]:g} is not inside its variable's range, {ends[0]:g} to "
            f"{ends[1]:g}. Give `knots` within it, or a smaller `df`."
        )
    every = np.sort([*knots, *ends * (degree + 1)])
    return BSpline(every, np.eye(len(every) - degree - 1), degree)


def _quantiles(data: Array, weight: Array, shares: Array) -> Array:
    """R's default quantiles of the data, each repeated by its weight."""
    order = np.argsort(data)
    passed = weight[order].cumsum() / min(weight.mean(), 1.0)  # weights that are shares still count rows
    position = (passed[-1] - 1) * shares
    below, above = (
        data[order][np.searchsorted(passed, np.floor(position) + step, side="right").clip(max=len(data) - 1)]
        for step in (0, 1)
    )
    return below + position % 1 * (above - below)
