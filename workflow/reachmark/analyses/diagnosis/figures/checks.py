"""Predictive checks, cross-validation, and the two methods side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.analyses.diagnosis.concordance import estimate_names
from reachmark.analyses.diagnosis.skips import LEAST_SKIP, skip_names
from reachmark.inference.checks.predictive import CHECKS, cell_name
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_name, fit_title, root_scale
from reachmark.plotting.look import look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    GREY,
    ORANGE,
    PAGE_WIDTH,
    VERMILION,
    first_panels,
    house_style,
    keys_of,
    legend,
    message_figure,
    new_figure,
    panel_grid,
)
from reachmark.plotting.ticks import name_rows
from reachmark.plotting.words import wrap

_FAR = 3.0  # standard deviations
_MOST_ROWS = 30
_VERDICTS = {"agree": (BLUE, "o"), "boundary": (ORANGE, "s"), "disagree": (VERMILION, "D")}


def _diagonal(axes: Axes, largest: float) -> None:
    axes.plot([0, 2 * largest], [0, 2 * largest], color=GREY, linewidth=0.6, zorder=1)
    root_scale(axes, largest)


def _draw_check(axes: Axes, cells: pd.DataFrame) -> None:
    """Many cells share their numbers, and are drawn once."""
    cells = cells.assign(far=cells["residual"].abs() >= _FAR)
    cells = cells.drop_duplicates(["observed", "expected", "far"])
    axes.vlines(cells["observed"], cells["lower"], cells["upper"], color="#bcd7ea", linewidth=0.8, zorder=0)
    for far, own in cells.groupby("far"):
        axes.plot(
            own["observed"],
            own["expected"],
            "D" if far else "o",
            color=VERMILION if far else BLUE,
            markersize=2.5,
        )
    _diagonal(axes, max(cells["observed"].max(), cells["upper"].max()))
    axes.set(xlabel="Observed", ylabel="Predicted")


def _draw_pareto_k(axes: Axes, table: pd.DataFrame, limit: float) -> None:
    distinct = table.drop_duplicates(["elpd", "pareto_k"]).dropna(subset="pareto_k")
    k = distinct["pareto_k"].clip(upper=2)
    for high, own in distinct.groupby(k > limit):
        axes.plot(
            own["elpd"], k[own.index], "D" if high else "o", color=VERMILION if high else BLUE, markersize=2.5
        )
    axes.axhline(limit, color=GREY, linewidth=0.6, linestyle="--")
    axes.set(xlabel="Log predictive density", ylabel="Pareto k")
    axes.locator_params(nbins=4)


@house_style()
def check_figure(name: str, fit: Fit) -> Figure:
    numbers, table = fit.summary["diagnosis"], fit.tables["posterior_predictive"]
    checks = list(table.groupby("check", sort=False))
    figure, panels = panel_grid(len(checks) + 1, min(len(checks) + 1, 3), PAGE_WIDTH, 2.4)
    remarks = [
        "Bars hold 95% of the simulated studies. Diamonds are 3 SD or more from them, or over the limit of k."
    ]
    for axes, (check, cells) in zip(panels, checks, strict=False):
        _draw_check(axes, cells)
        subject = CHECKS[check].removeprefix("the ").capitalize()
        axes.set_title(f"{subject}\np = {numbers['predictive_p'][check]:.2f}", size="medium", y=1)
        worst = cells.loc[cells["residual"].abs().idxmax()]
        if abs(worst["residual"]) >= _FAR:
            counts = f"{worst['observed']:g} observed, {worst['expected']:.1f} predicted"
            remarks.append(f"Furthest off in {CHECKS[check]}: {cell_name(worst)} ({counts}).")
    loo = numbers["loo"]
    _draw_pareto_k(panels[-1], fit.tables["loo"], loo["pareto_k_limit"])
    panels[-1].set_title(
        f"Leaving one {fit.tables['loo'].columns[0]} out\nelpd = {loo['elpd']:.1f}", size="medium", y=1
    )
    figure.suptitle(fit_title("Posterior predictive checks", name, fit))
    footnote(figure, remarks)
    return figure


def _number_points(axes: Axes, points: np.ndarray, first: int) -> None:
    """Points that lie together share one label, so that their numbers do not run into each other."""
    shares = (axes.transScale + axes.transLimits).transform(points)
    labels: dict[int, list[str]] = {}
    for k, own in enumerate(shares):
        near = (
            other
            for other in labels
            if (np.abs(shares[other] - own) < (0.055 * len(labels[other]), 0.055)).all()
        )
        labels.setdefault(next(near, k), []).append(str(first + k))
    for k, numbers in labels.items():
        axes.annotate(", ".join(numbers), points[k], (4, 2), textcoords="offset points", size=7)


@house_style()
def concordance_figure(table: pd.DataFrame) -> Figure:
    pairs, more = first_panels(list(table.groupby(["mle_fit", "mcmc_fit"], sort=False)), 6)
    columns = min(len(pairs), 2)
    figure, panels = panel_grid(len(pairs), columns, 1 + 3.1 * columns, 3.5)
    remarks: list[str] = []
    for axes, ((mle, mcmc), rows) in zip(panels, pairs, strict=True):
        axes.hlines(
            rows["mcmc_estimate"],
            rows["mle_lower"],
            rows["mle_upper"],
            color="#dddddd",
            linewidth=0.6,
            zorder=0,
        )
        axes.vlines(
            rows["mle_estimate"],
            rows["mcmc_lower"],
            rows["mcmc_upper"],
            color="#dddddd",
            linewidth=0.6,
            zorder=0,
        )
        for verdict, (shade, shape) in _VERDICTS.items():
            own = rows[rows["verdict"] == verdict]
            axes.plot(own["mle_estimate"], own["mcmc_estimate"], shape, color=shade, markersize=3.5)
        _diagonal(axes, np.nanmax([1, *rows["mle_estimate"], *rows["mcmc_estimate"]]))
        apart = rows[rows["verdict"] == "disagree"].sort_values("difference", key=abs, ascending=False)
        numbered = apart.head(4)
        first, remarks = len(remarks) + 1, [*remarks, *estimate_names(numbered)]
        _number_points(axes, numbered[["mle_estimate", "mcmc_estimate"]].to_numpy(), first)
        axes.set(
            xlabel=look().labels.get(mle, f"Maximum likelihood: {mle}"),
            ylabel=look().labels.get(mcmc, f"MCMC: {mcmc}"),
        )
        axes.set_title(
            f"{len(apart)} of {len(rows)} disagree{'' if rows['converged'].all() else ' (not converged)'}"
        )
    legend(
        figure, {name: Line2D([], [], color=c, marker=m, linestyle="") for name, (c, m) in _VERDICTS.items()}
    )
    figure.suptitle(f"MLE against MCMC, with 95% intervals{more}")
    footnote(figure, [f"{k}: {name}" for k, name in enumerate(remarks, start=1)])
    return figure


@house_style()
def loo_figure(table: pd.DataFrame) -> Figure:
    rows, more = table.head(_MOST_ROWS), first_panels(list(table.index), _MOST_ROWS)[1]
    figure = new_figure(1.2 + 0.25 * len(rows))
    axes = figure.subplots()
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.errorbar(
        rows["difference"],
        range(len(rows)),
        xerr=2 * rows["difference_se"],
        fmt="o",
        color=BLUE,
        markersize=4,
    )
    several = rows["against"].nunique() > 1
    names = [
        look().label(row.fit)
        + (f" against {look().label(row.against)}" if several and row.fit != row.against else "")
        + (" (not converged)" if not row.converged else " (high Pareto k)" if row.unreliable else "")
        for row in rows.itertuples()
    ]
    name_rows(axes, names, 0.5)
    axes.set_xlabel("Difference in elpd (± 2 SE) from the best fit to the same data")
    figure.suptitle(f"Leave-one-out cross-validation{more}")
    return figure


def _with_short_states(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{end: [wrap(s, 15, 1) for s in table[end]] for end in ("origin", "destination")})


@house_style()
def skip_figure(fits: Mapping[str, Fit]) -> Figure:
    tables = [
        table.assign(
            name=[
                f"{fit_name(name, fit)}: {move}"
                for move in skip_names(
                    _with_short_states(table), len(fit.summary["diagnosis"].get("modes", [])) > 1
                )
            ]
        )
        for name, fit in fits.items()
        if "skips" in fit.tables and len(table := fit.tables["skips"].query(f"estimate >= {LEAST_SKIP}"))
    ]
    if not tables:
        return message_figure(
            f"No move of {LEAST_SKIP} or more skips reaches more often than it enters those between."
        )
    table = pd.concat(tables).sort_values(["flagged", "estimate"], ascending=False)
    rows, more = table.head(_MOST_ROWS), first_panels(list(table.index), _MOST_ROWS)[1]
    figure = new_figure(1.5 + 0.22 * len(rows))
    axes, y, flagged = figure.subplots(), np.arange(len(rows)), rows["flagged"].to_numpy(bool)
    axes.hlines(y, rows["between"], rows["estimate"], color=GREY, linewidth=0.8)
    axes.plot(rows["between"], y, "o", color=BLUE, clip_on=False, label="enters a reach between")
    axes.plot(rows["estimate"][flagged], y[flagged], "D", color=VERMILION, label="skips them: flagged")
    axes.plot(rows["estimate"][~flagged], y[~flagged], "s", color=ORANGE, label="skips them: could be chance")
    name_rows(axes, list(rows["name"]), 0.6)
    axes.set(xlim=(0, None), xlabel=f"Probability per {look().interval}")
    axes.locator_params(axis="x", nbins=5)
    legend(figure, keys_of([axes]))
    figure.suptitle(f"Moves that skip reaches{more}")
    return figure
