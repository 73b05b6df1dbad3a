"""The one way from draws of a quantity to its interval."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from reachmark.inference.draws import Array

LEVEL = 0.95
QUANTILES = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
Z = float(ndtri(QUANTILES[1]))


def _quantiles(draws: Array, levels: list[float]) -> Array:
    """(levels, n) of draws (D, n), which may be infinite, or NaN where the quantity does not exist."""
    ordered = np.sort(draws, axis=0)
    rank = np.outer(levels, np.maximum((~np.isnan(draws)).sum(axis=0) - 1, 0))
    below, above = (np.take_along_axis(ordered, end(rank).astype(int), 0) for end in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below + (above - below) * (rank % 1)
    return np.where(np.isfinite(between), between, np.where(rank % 1 < 0.5, below, above))


def interval_table(draws: Array, point: Array | None = None, skewed: bool = False) -> pd.DataFrame:
    """`estimate`, `lower` and `upper` of draws (D, n). The interval holds the estimate, and is a point only
    if every draw is the same.

    Without a `point` (n,) the estimate is the mean; or the median where the quantity is `skewed`, as a time
    or a ratio is, whose mean may be infinite.
    """
    if not len(draws):
        return pd.DataFrame({"estimate": point, "lower": np.nan, "upper": np.nan})
    least, lower, median, upper, most = _quantiles(draws, [0, QUANTILES[0], 0.5, QUANTILES[1], 1])
    if point is None:
        count = (~np.isnan(draws)).sum(axis=0)
        point = median if skewed else (np.nansum(draws, axis=0) / np.maximum(count, 1)).clip(least, most)
    is_point = np.isclose(lower, upper, rtol=1e-9, atol=0)
    lower, upper = np.where(is_point, least, lower), np.where(is_point, most, upper)
    return pd.DataFrame(
        {"estimate": point, "lower": np.minimum(lower, point), "upper": np.maximum(upper, point)}
    )


def with_room(table: pd.DataFrame, unit: float, least: Array | float, most: Array | float) -> pd.DataFrame:
    """A count can be the same in every draw without being certain. Its interval then takes in the next
    `unit` on each side, within the `least` and `most` that the data allow."""
    is_point = table["upper"] - table["lower"] < 1e-3 * unit
    return table.assign(
        lower=table["lower"].mask(is_point, np.maximum(table["lower"] - unit, least)),
        upper=table["upper"].mask(is_point, np.minimum(table["lower"] + unit, most)),
    ).assign(
        lower=lambda wider: np.minimum(wider["lower"], wider["estimate"]),
        upper=lambda wider: np.maximum(wider["upper"], wider["estimate"]),
    )


def summarise_draws(draws: Array, point: Array | None = None, skewed: bool = False) -> pd.DataFrame:
    """As `interval_table`, for draws (..., Q), with their standard deviation as `se`."""
    flat = draws.reshape(int(np.prod(draws.shape[:-1])), draws.shape[-1])
    table = interval_table(flat, point, skewed)
    table.insert(1, "se", flat.std(0, ddof=1))
    return table
