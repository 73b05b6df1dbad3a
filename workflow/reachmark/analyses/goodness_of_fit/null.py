"""What each table's statistic would be if the model held, as draws.

Small tables add degrees of freedom but little statistic, so in a sparse study the chi-square distribution is
far too lenient. Given their margins the tables are independent, so a test's null is the sum of their draws.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachmark.analyses.goodness_of_fit.releases import Table

DRAWS = 3999
Null = Callable[[np.random.Generator], Table]  # (DRAWS,) the square root of the statistic, with its sign


class Outcome(NamedTuple):
    statistic: float = 0.0
    df: int = 0
    method: str = "none"
    signed: float = math.nan
    nulls: tuple[Null, ...] = ()  # one for each table behind the statistic


def chi_square(df: int) -> Null:
    return lambda rng: rng.standard_normal(DRAWS) if df == 1 else np.sqrt(rng.chisquare(df, DRAWS))


def discrete(roots: Table, chances: Table) -> Null:
    return lambda rng: rng.permutation(np.repeat(roots, rng.multinomial(DRAWS, chances)))


def tail(observed: float, draws: Table) -> float:
    """The share of draws at least as large, counting the data as one of them."""
    return float((1 + np.count_nonzero(draws >= observed - 1e-9)) / (1 + len(draws)))
