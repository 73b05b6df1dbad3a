"""Test one contingency table for independence."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reachmark.analyses.goodness_of_fit.null import Null, Outcome, chi_square, discrete
from reachmark.analyses.goodness_of_fit.pooling import is_sparse, pool
from reachmark.analyses.goodness_of_fit.releases import Table

_SMOOTH_FROM = 200  # with margins this large, a 2 x 2 table follows the chi-square distribution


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
    statistic, method, null = float(((table - expected) ** 2 / expected).sum()), "chi-square", chi_square(df)
    # Pooling leaves no sparse table larger than 2 x 2.
    sparse = is_sparse(table)
    if sparse or (df == 1 and min(*table.sum(axis=0), *table.sum(axis=1)) < _SMOOTH_FROM):
        fisher, null = _with_these_margins(table, expected, sparse)
        if sparse and math.isfinite(fisher):  # Pearson's statistic stands if p underflows
            statistic, method = fisher, "Fisher"
    direction = float(np.sign(table[0, 0] - expected[0, 0])) if signed else math.nan
    return Outcome(statistic, df, method, direction * math.sqrt(statistic) + 0.0, (null,))  # never minus zero


def _with_these_margins(table: Table, expected: Table, sparse: bool) -> tuple[float, Null]:
    """The statistic of a 2 x 2 table, and of all others with its margins, on which alone pooling depends.

    A study has thousands of tables, too many for `scipy.stats.fisher_exact`.
    """
    a, b, c, d = (round(count) for count in table.flat)
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    cells = np.array([a + shifts, b - shifts, c - shifts, d + shifts])
    log_weight = -special.gammaln(cells + 1).sum(axis=0)
    chance = np.exp(log_weight - log_weight.max())
    chance /= chance.sum()
    excess = cells[0] - expected[0, 0]
    if sparse:
        ordered = np.sort(chance)
        two_sided = ordered.cumsum()[np.searchsorted(ordered, chance * (1 + 1e-7), "right") - 1]
        statistics = special.chdtri(1, (two_sided / ordered.cumsum()[-1]).clip(max=1))
    else:
        statistics = excess**2 * (1 / expected).sum()
    roots = np.sign(excess) * np.sqrt(np.where(np.isfinite(statistics), statistics, 0.0))
    return float(statistics[min(a, d)]), discrete(roots, chance)
