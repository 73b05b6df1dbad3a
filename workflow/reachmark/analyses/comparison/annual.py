"""Survival for a year, from survival for a unit of time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import Z, interval_table
from reachmark.inference.labels import index_columns
from reachmark.models.variables import occasion_labels, occasion_variables
from reachmark.study.fits import FEWEST_REPLICATES
from reachmark.study.timing import Step

A_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "season": 4.0, "year": 1.0}
AVERAGE_YEAR, FIRST_YEAR, LATER_YEARS = "average year", "first year after release", "later years"
_AGE = "since_release"
_MOST_DRAWS = 4000
_NEARLY_WHOLE = 0.9  # of a calendar year
_ROUGH = 0.5  # the relative error of a count of four deaths


def units_in_a_year(occasions: pd.DataFrame, unit: Step | None = None) -> float | None:
    """How many of survival's units of time make a year, if the study or its dates say."""
    if unit or "start" not in occasions:
        return A_YEAR[unit] if unit else None
    start = pd.DatetimeIndex(occasions["start"])
    is_first = np.asarray(start == start.to_period("M").start_time)
    months, days = np.diff(12 * start.year + start.month), np.diff(start) / np.timedelta64(1, "D")
    years = np.where(is_first[1:] & is_first[:-1], months / 12, days / A_YEAR["day"])
    units = float(np.median(occasion_variables(occasions)["interval"].to_numpy()[:-1] / years))
    return next((whole for whole in A_YEAR.values() if abs(units / whole - 1) < 0.005), units)


def products_of_rates(fit: Fit, powers: Array) -> pd.DataFrame:
    """`estimate`, `lower` and `upper` of the products of the estimates raised to powers (n, Q)."""
    assert fit.draws is not None
    used = powers.any(axis=0)

    def hazard(values: Array) -> Array:
        return -np.log(values[..., used].clip(1e-300)) @ powers[:, used].T

    drawn = np.exp(-hazard(fit.draws.pooled(_MOST_DRAWS)[0]))
    if fit.is_bayesian:
        return interval_table(drawn)
    point, *ends = hazard(fit.estimates[["estimate", "lower", "upper"]].fillna(1.0).to_numpy().T)
    table = interval_table(drawn, np.exp(-point))
    # The draws add a death to every interval that had few. Over many intervals that is too many.
    if len(replicates := fit.draws.values[0]) >= FEWEST_REPLICATES:
        se = hazard(replicates).std(axis=0, ddof=1) * np.sqrt(fit.summary.get("c_hat", 1.0))
        is_smooth = (se > 1e-6) & (se < _ROUGH * point)
        reach = np.outer(se[is_smooth] / point[is_smooth], [Z, -Z])
        table.loc[is_smooth, ["lower", "upper"]] = np.exp(-point[is_smooth, None] * np.exp(reach))
    is_single = (powers[:, fit.estimates["status"] != "fixed"] > 0).sum(axis=1) <= 1
    table.loc[is_single, ["lower", "upper"]] = np.exp(-np.transpose(ends))[is_single]
    table.loc[powers[:, fit.estimates["estimate"].isna()].any(axis=1)] = np.nan
    return table


def add_annual_survival(fit: Fit, occasions: pd.DataFrame, unit: Step | None = None) -> None:
    """As the table `annual_survival`, and under that key of the summary, where a year's length is known."""
    fit.summary.pop("annual_survival", None)
    if not {"survival", "mortality_rate"} & set(fit.summary.get("formulas", ())) or not (
        year := units_in_a_year(occasions, unit)
    ):
        return
    labels, powers = [], []
    for label, rows, lengths in _years(fit.estimates, occasions, year):
        labels.append(label)
        powers.append(np.bincount(rows, lengths * year / lengths.sum(), len(fit.estimates)))
    if labels:
        table = pd.DataFrame(labels).join(products_of_rates(fit, np.array(powers)))
        fit.summary["annual_survival"] = table.astype(object).where(table.notna(), None).to_dict("records")
        fit.tables["annual_survival"] = table.assign(converged=fit.summary["converged"])


def _years(
    estimates: pd.DataFrame, occasions: pd.DataFrame, year: float
) -> Iterator[tuple[dict[str, object], Array, Array]]:
    """For each kind of animal and of year: its labels, its estimates' rows, and how long each applies."""
    own = estimates[estimates["parameter"] == "survival"]
    index, calendar = index_columns(own), occasion_labels(occasions)
    varying = [name for name in index if name in calendar]
    strata = [name for name in index if name not in (*varying, _AGE)]
    clock = occasion_variables(occasions)[["Time", "interval"]].add_prefix(" ")
    intervals = calendar.join(clock).iloc[:-1]
    own = own[index].assign(**{" known": ~own["status"].isin(["confounded", "uninformed"])})
    own = own.reset_index(names=" row")
    for key, rows in own.groupby(strata, sort=False, dropna=False) if strata else [((), own)]:
        path = intervals.merge(rows, on=varying) if varying else intervals.merge(rows, how="cross")
        if _AGE in index:  # follow an animal of the first release
            age = path[_AGE].astype(float)
            path = path[np.isclose(age, path[" Time"] - path[" Time"][age == 0].min(), rtol=1e-5)]
        if not len(known := path[path[" known"]]):
            continue
        for over, lengths in _spans(known, varying, year).items():
            if (observed := lengths.sum() / year) < 1e-6:
                continue
            if over == FIRST_YEAR:  # the last rate goes on, and an early loss is not repeated
                lengths[np.flatnonzero(lengths)[-1]] += year - lengths.sum()
            label = {
                **dict(zip(strata, key, strict=True)),
                "over": over,
                "years_observed": round(observed, 3),
            }
            yield label, known[" row"].to_numpy(), lengths


def _spans(path: pd.DataFrame, varying: list[str], year: float) -> dict[str, Array]:
    """How much of each interval lies in each kind of year."""
    lengths = path[" interval"].to_numpy()
    if _AGE in path:
        first = (year - path[_AGE].astype(float).to_numpy()).clip(0, lengths)
        return {FIRST_YEAR: first, LATER_YEARS: lengths - first}
    if varying and set(varying) <= {"season", "month"}:  # each counts once, however often the study saw it
        return {AVERAGE_YEAR: (year - (lengths.sum() - lengths.cumsum())).clip(0, lengths)}
    spans = {AVERAGE_YEAR: lengths}
    for name in path["year"].unique() if varying and "year" in path and year > 1 else ():
        if _NEARLY_WHOLE < (own := lengths * (path["year"] == name).to_numpy()).sum() / year < 1.1:
            spans[name] = own
    return spans
