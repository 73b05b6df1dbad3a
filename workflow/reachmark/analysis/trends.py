"""Rates and abundance through time, picked from a fit as the study's `trends` asks."""

import pandas as pd

from reachmark.errors import ReachmarkError, suggest
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import interval_table
from reachmark.inference.labels import index_columns
from reachmark.models.variables import occasion_labels, occasion_variables
from reachmark.study.trends import Trend

SHOWN = ["time", "estimate", "lower", "upper"]


def _an_occasion(rows: pd.DataFrame, index: list[str], trend: Trend, occasions: pd.DataFrame) -> pd.DataFrame:
    """The one row that applies to each occasion that has any, with the occasion's variables."""
    calendar = occasion_labels(occasions).assign(interval=occasion_variables(occasions)["interval"])
    shared = [name for name in index if name in calendar]
    own = rows[index].reset_index(names="row")
    table = calendar.merge(own, on=shared) if shared else calendar.merge(own, how="cross")
    known = table.columns.drop(["row", "interval"])
    for name in [*trend.where, *([trend.per] if trend.per else [])]:
        if name not in known:
            raise ReachmarkError(f"{trend.parameter} does not vary by '{name}'. {suggest(name, known)}")
    for name, value in trend.where.items():
        if value not in set(table[name]):
            raise ReachmarkError(f"there is no {name} '{value}'. {suggest(value, table[name].unique())}")
        table = table[table[name] == value]
    if table["time"].duplicated().any():
        open_choices = [name for name in index if name not in calendar and table[name].nunique() > 1]
        raise ReachmarkError(
            f"several estimates are left. Choose a value of {open_choices[0]} under `where`."
        )
    return table


def rate_trend(fit: Fit, trend: Trend, occasions: pd.DataFrame) -> pd.DataFrame:
    rows = fit.estimates[fit.estimates["parameter"] == trend.parameter]
    if rows.empty:
        names = [*fit.estimates["parameter"].unique(), "abundance"]
        raise ReachmarkError(f"there is no parameter '{trend.parameter}'. {suggest(trend.parameter, names)}")
    # Detection belongs to an occasion after the first, and any other rate to the start of an interval.
    table = _an_occasion(rows, index_columns(rows), trend, occasions)
    table = table[table["time"] != occasions.index[0 if trend.parameter == "detection" else -1]]
    if not trend.per:
        return fit.estimates.loc[table["row"]].assign(time=table["time"].to_numpy())[SHOWN]
    assert fit.draws is not None
    draws, periods = fit.draws.pooled()[0], table.groupby(trend.per, sort=False)
    whole, products = periods["interval"].sum().max(), []
    for name, period in periods:
        # A period that the study covers only in part would look like one of high survival.
        if period["interval"].sum() > 0.9 * whole:
            row, power = period["row"].to_numpy(), period["interval"].to_numpy()
            point = None if fit.is_bayesian else (fit.point[None, row] ** power).prod(axis=1)
            found = interval_table((draws[:, row] ** power).prod(axis=1, keepdims=True), point)
            # A period with a rate that the data leave open has no estimate either.
            is_open = fit.estimates["estimate"].iloc[row].isna().any()
            products.append((name, *found.iloc[0].mask([is_open] * 3)))
    return pd.DataFrame(products, columns=SHOWN)


def abundance_trend(abundance: pd.DataFrame, trend: Trend, occasions: pd.DataFrame) -> pd.DataFrame:
    return abundance.loc[_an_occasion(abundance, ["time", "state"], trend, occasions)["row"], SHOWN]
