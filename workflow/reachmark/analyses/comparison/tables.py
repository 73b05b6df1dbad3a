"""Fits side by side: with each other, with published values, and with a simulation's truth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reachmark.inference.fit import Fit
from reachmark.inference.labels import index_columns, label_columns


def comparison_table(
    fits: Mapping[str, Fit], published: Mapping[str, pd.DataFrame], truth: pd.DataFrame | None
) -> pd.DataFrame:
    """Every source's estimates in one table. With a truth, each estimate has its true value beside it."""
    tables = []
    for name, fit in fits.items():
        table = fit.estimates.assign(fit=name, converged=fit.summary["converged"])
        tables.append(table if truth is None else table.assign(truth=true_values(fit, truth)))
    tables += [
        table.assign(fit=name, status="published", converged=True) for name, table in published.items()
    ]
    if truth is not None:
        single = truth["species"].nunique() == 1
        tables.append(
            truth.drop(columns=["species"] * single).assign(fit="truth", status="truth", converged=True)
        )
    table = pd.concat(tables, ignore_index=True)
    shown = ["estimate", "lower", "upper", "se", "status", "converged", *["truth"] * (truth is not None)]
    return table.reindex(columns=["fit", *label_columns(table).columns.drop("fit"), *shown])


def true_values(fit: Fit, truth: pd.DataFrame) -> pd.Series:
    """The true value of each estimate, or NaN where the model pools values that truly differ."""
    species = fit.summary["where"].get("species")
    if species is not None:
        truth = truth[truth["species"].isin(np.atleast_1d(species))]
    values = pd.Series(np.nan, fit.estimates.index)
    for parameter, own in fit.estimates.groupby("parameter"):
        true = truth[truth["parameter"] == parameter]
        keys = ["parameter", *(name for name in index_columns(own) if name in index_columns(true))]
        agreed = true.groupby(keys)["estimate"].agg(["min", "max"]).query("max - min < 1e-12")["min"]
        values[own.index] = own[keys].merge(agreed.reset_index(), how="left")["min"].to_numpy()
    return values


def recovery_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """How near each fit comes to the truth, and how many of its 95% intervals hold it."""
    rows = comparison.dropna(subset=["truth", "estimate"]).query("status != 'fixed'")
    # A credible interval lies strictly inside (0, 1), so it cannot hold a true 0; those are counted apart.
    rows = rows.assign(
        true_zero=rows["truth"] == 0,
        error=(rows["estimate"] - rows["truth"]).abs(),
        covered=(rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"]),
    )
    return rows.groupby(["fit", "parameter"], sort=False, as_index=False).agg(
        estimates=("error", "size"),
        true_zeros=("true_zero", "sum"),
        intervals_holding_truth=("covered", "sum"),
        mean_absolute_error=("error", "mean"),
        largest_error=("error", "max"),
        converged=("converged", "all"),
    )


def timing_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Table 3 of Labuzzetta et al.: measured wall time and cores. Compilation is not included."""
    columns = ["method", "engine", "seconds", "cores", "starts", "chains", "min_ess_bulk", "converged"]
    table = pd.DataFrame([{"fit": name, **fit.summary} for name, fit in fits.items()]).reindex(
        columns=["fit", *columns]
    )
    table.insert(len(columns), "ess_a_second", table["min_ess_bulk"] / table["seconds"])
    return table.round({"seconds": 3, "min_ess_bulk": 0, "ess_a_second": 0})
