"""Compare counts, such as days detected, between release pools and species (Stanton et al. 2024)."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from reachmark.analyses.array.negative_binomial import fit_negative_binomial
from reachmark.errors import ReachmarkError, suggest

LEVEL = 0.95
FEW_YEARS = 5
Z = stats.norm.ppf((1 + LEVEL) / 2)


@dataclass(frozen=True)
class CountComparison:
    """Marginal means, their pairwise ratios, and the model behind them."""

    means: pd.DataFrame  # species, pool, n, estimate, se, lower, upper
    # species, pool, versus_species, versus_pool, ratio, se, lower, upper, z, p (interval and p adjusted)
    contrasts: pd.DataFrame
    parameters: pd.DataFrame  # parameter (`year_variance`, `theta`, `neg2loglik`), estimate
    notes: tuple[str, ...]


def compare_counts(
    table: pd.DataFrame,
    response: str,
    pool: str,
    species: str | None = None,
    year: str | None = None,
    family: Literal["all", "species"] = "all",
) -> CountComparison:
    """Fit `response ~ pool * species + (1 | year)`, negative binomial with a log link, to a row an animal.

    The variance of a count is mean + mean^2 / theta. As in emmeans, a marginal mean is that of a year whose
    effect is zero. Categorical columns keep their order; others are in order of first appearance.

    Contrasts are asymptotic z tests with Tukey's adjustment: Kenward-Roger degrees of freedom are defined
    only for linear mixed models. `family="all"` adjusts over every pair of pool-by-species means, which is
    what the paper's p-values imply; `"species"` compares pools and adjusts within each species.
    """
    if family not in ("all", "species"):
        raise ReachmarkError(
            f"'{family}' is not a family of contrasts. {suggest(family, ['all', 'species'])}"
        )
    animals = _checked(table, response, {"species": species, "pool": pool, "year": year})
    notes = []
    if dropped := len(table) - len(animals):
        notes.append(f"Rows with a missing value ({dropped}) are left out.")

    by_cell = animals.groupby(["species", "pool"], observed=False)["count"]
    means = by_cell.agg(n="size", total="sum").reset_index().astype({"species": "str", "pool": "str"})
    total = means.pop("total").to_numpy()
    # The log of a mean of zero is not finite, and its animals say nothing about the other parameters.
    fitted = total > 0
    if not fitted.any():
        raise ReachmarkError(f"every value of '{response}' is zero, so there is nothing to compare.")
    cell = (animals["species"].cat.codes.astype(int) * len(animals["pool"].cat.categories)).to_numpy()
    cell = cell + animals["pool"].cat.codes.to_numpy()
    used = animals[fitted[cell]]
    years, labels = pd.factorize(used["year"])
    fit = fit_negative_binomial(used["count"].to_numpy(), (np.cumsum(fitted) - 1)[cell[fitted[cell]]], years)

    all_zero = ~fitted & (means["n"] > 0)
    means[["estimate", "se", "lower", "upper"]] = np.nan
    means.loc[all_zero, "estimate"] = 0.0
    means.loc[fitted, ["estimate", "se", "lower", "upper"]] = _from_log_scale(
        fit.log_means, np.sqrt(np.diag(fit.covariance)), Z
    )
    contrasts = _contrasts(means[fitted], fit.log_means, fit.covariance, family)
    parameters = pd.DataFrame(
        {
            "parameter": ["year_variance", "theta", "neg2loglik"],
            "estimate": [fit.variance if len(labels) > 1 else np.nan, fit.theta, fit.neg2loglik],
        }
    )

    names = means["pool"] if species is None else means["species"] + " in " + means["pool"]
    if len(empty := names[means["n"] == 0]):
        notes.append(f"No animals, and so no mean or contrasts, for: {', '.join(empty)}.")
    if len(zero := names[all_zero]):
        notes.append(
            f"Every count is zero, so the mean has no interval or contrasts, for: {', '.join(zero)}."
        )
    if species is not None and means["species"].nunique() == 1:
        notes.append("There is one species, so only pools are compared.")
    notes += _on_years(len(labels), fit.variance) if year is not None else []
    if np.isinf(fit.theta):
        notes.append("The counts vary no more than Poisson counts, so theta is infinite: the fit is Poisson.")
    if not fit.converged:
        notes.append("The fit did not converge: do not trust its estimates or intervals.")
    return CountComparison(means, contrasts, parameters, tuple(notes))


def _on_years(years: int, variance: float) -> list[str]:
    if years == 1:
        return ["There is one year, so the model has no year effect."]
    if variance == 0:
        return ["The variance between years is estimated as zero, so the fit is that of no year effect."]
    if years < FEW_YEARS:
        return [f"The variance between years rests on {years} years, so intervals may be too narrow."]
    return []


def _checked(table: pd.DataFrame, response: str, factors: dict[str, str | None]) -> pd.DataFrame:
    """The complete rows, as `count` and a categorical column for each factor."""
    columns = [response, *(name for name in factors.values() if name is not None)]
    for name in columns:
        if name not in table:
            raise ReachmarkError(f"the table has no column '{name}'. {suggest(name, table.columns)}")
        if list(table.columns).count(name) > 1:
            raise ReachmarkError(f"the table has more than one column '{name}'. Keep one.")
    complete = table.dropna(subset=columns).reset_index(drop=True)
    if complete.empty:
        raise ReachmarkError(
            f"no row has a value in all of {', '.join(columns)}, so there is nothing to fit."
        )
    values = complete[response]
    # Through text, so that dates and durations are refused and not read as nanoseconds.
    counts = pd.to_numeric(values.astype("str"), errors="coerce").astype(float)
    if len(bad := values[~((counts >= 0) & (counts % 1 == 0))]):
        raise ReachmarkError(f"'{response}' holds '{bad.iloc[0]}'. Counts must be whole numbers from 0 up.")
    animals = pd.DataFrame({"count": counts})
    for role, column in factors.items():
        factor = pd.Series("all", index=complete.index) if column is None else complete[column]
        is_ordered = isinstance(factor.dtype, pd.CategoricalDtype)
        animals[role] = factor if is_ordered else pd.Categorical(factor, categories=factor.unique())
    return animals


def _from_log_scale(
    estimate: NDArray[np.float64], se: NDArray[np.float64], z: float | NDArray[np.float64]
) -> NDArray[np.float64]:
    """Columns: estimate, standard error by the delta method, lower and upper limit."""
    value = np.exp(estimate)
    return np.column_stack([value, value * se, np.exp(estimate - z * se), np.exp(estimate + z * se)])


def _contrasts(
    cells: pd.DataFrame, log_means: NDArray[np.float64], covariance: NDArray[np.float64], family: str
) -> pd.DataFrame:
    species, pools = cells["species"].to_numpy(), cells["pool"].to_numpy()
    families = species if family == "species" else np.zeros(len(cells))
    pairs = [(i, j) for i, j in combinations(range(len(cells)), 2) if families[i] == families[j]]
    i, j = np.array(pairs, dtype=int).reshape(-1, 2).T
    difference = log_means[i] - log_means[j]
    se = np.sqrt(covariance[i, i] + covariance[j, j] - 2 * covariance[i, j])
    sizes = (families[i, None] == families).sum(axis=1)

    contrasts = pd.DataFrame(
        {"species": species[i], "pool": pools[i], "versus_species": species[j], "versus_pool": pools[j]}
    )
    contrasts[["ratio", "se", "lower", "upper"]] = _from_log_scale(
        difference, se, np.array([_tukey_limit(size) for size in sizes])
    )
    contrasts["z"] = difference / se
    contrasts["p"] = stats.studentized_range.sf(np.sqrt(2) * np.abs(difference / se), sizes, np.inf)
    return contrasts


@cache
def _tukey_limit(means: int) -> float:
    return float(stats.studentized_range.ppf(LEVEL, means, np.inf) / np.sqrt(2))
