"""Rates and abundance through time, picked from a fit as the study's `trends` asks."""

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.annual import products_of_rates
from reachmark.analyses.trends.keys import Trend
from reachmark.errors import ReachmarkError, suggest
from reachmark.inference.fit import Fit
from reachmark.inference.labels import index_columns
from reachmark.models.variables import occasion_labels, occasion_variables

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
        return fit.estimates.loc[table["row"]].assign(time=table["time"].to_numpy())[[*SHOWN, "status"]]
    periods = table.groupby(trend.per, sort=False)
    # A period that the study covers only in part would look like one of high survival.
    least = 0.9 * periods["interval"].sum().max()
    whole = {name: period for name, period in periods if period["interval"].sum() > least}
    powers = np.array(
        [np.bincount(own["row"], own["interval"], len(fit.estimates)) for own in whole.values()]
    )
    is_confounded = powers[:, fit.estimates["status"] == "confounded"].any(axis=1)
    found = products_of_rates(fit, powers).assign(time=list(whole))
    return found[SHOWN].assign(status=np.where(is_confounded, "confounded", "estimated"))


def abundance_trend(abundance: pd.DataFrame, trend: Trend, occasions: pd.DataFrame) -> pd.DataFrame:
    return abundance.loc[_an_occasion(abundance, ["time", "state"], trend, occasions)["row"], SHOWN]
