"""Test one contingency table for independence."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from reachmark.analysis.gof.pooling import is_sparse, pool
from reachmark.analysis.gof.releases import Table


class Outcome(NamedTuple):
    statistic: float = 0.0
    df: int = 0
    method: str = "none"
    signed: float = math.nan


def independence(table: Table, pooling: Callable[[Table], Table] = pool, signed: bool = False) -> Outcome:
    """Pearson's test; or, if still sparse after pooling, the chi-square that has Fisher's exact p-value.

    The signed statistic of a 2 x 2 table is positive when its first cell is fuller than expected.
    """
    if min(np.count_nonzero(table.any(axis=axis)) for axis in (0, 1)) < 2:
        return Outcome()
    table = pooling(table)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    if df == 0:
        return Outcome()
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic, method = float(((table - expected) ** 2 / expected).sum()), "chi-square"
    # Pooling leaves no sparse table larger than 2 x 2. Pearson's statistic stands if p underflows.
    if is_sparse(table) and (p := _fisher(*(round(count) for count in table.flat))) > 0:
        statistic, method = float(special.chdtri(1, p)), "Fisher"
    direction = float(np.sign(table[0, 0] - expected[0, 0])) if signed else math.nan
    return Outcome(statistic, df, method, direction * math.sqrt(statistic) + 0.0)  # never minus zero


def _fisher(a: int, b: int, c: int, d: int) -> float:
    """The two-sided p-value. A study has thousands of tables, too many for `scipy.stats.fisher_exact`."""
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    log_weight = -special.gammaln([a + shifts + 1, b - shifts + 1, c - shifts + 1, d + shifts + 1]).sum(
        axis=0
    )
    weight = np.exp(log_weight - log_weight.max())
    return float(weight[weight <= weight[min(a, d)] * (1 + 1e-7)].sum() / weight.sum())
