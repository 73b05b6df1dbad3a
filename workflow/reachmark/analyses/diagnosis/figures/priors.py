"""What the priors imply, and how much of the posterior is theirs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.analyses.diagnosis.ladder import RUNG_NUMBERS, STABLE, tracked
from reachmark.inference.checks.influence import SENSITIVE, WEAK_OVERLAP
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title, root_scale, short_names
from reachmark.inference.mcmc import MAX_RHAT
from reachmark.plotting.look import look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    colour,
    house_style,
    keys_of,
    legend,
    marker,
    new_figure,
)
from reachmark.plotting.ticks import name_rows

_KINDS = {
    "probability": "Probabilities",
    "stable distribution": "Stable distribution",
    "data": "Simulated studies: share of",
}
_DECIDERS = {"data": (BLUE, "o"), "both": (ORANGE, "s"), "prior": (VERMILION, "D")}
_MOST_ROWS = 15


@house_style()
def prior_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["prior_predictive"]
    names: list[str] = []
    places: list[int] = []
    headings = []
    for kind, rows in table.groupby("kind", sort=False):
        headings.append(len(names))
        places += range(len(names) + 1, len(names) + 1 + len(rows))
        names += [_KINDS[kind], *rows["quantity"]]
    figure = new_figure(1.3 + 0.18 * len(names))
    axes = figure.subplots()
    axes.hlines(places, table["lower"], table["upper"], color=BLUE, linewidth=1, label="95% of draws")
    axes.hlines(
        places, table["lower_quartile"], table["upper_quartile"], color=BLUE, linewidth=4, label="50%"
    )
    axes.plot(table["estimate"], places, "o", color="white", markeredgecolor=BLUE, markersize=5, label="mean")
    axes.plot(table["observed"], places, "D", color=VERMILION, markersize=5, label="this study")
    name_rows(axes, names)
    for heading in headings:
        axes.get_yticklabels()[heading].set(weight="bold")
    axes.set(xlim=(-0.01, 1.01), xlabel="Probability or share")
    legend(figure, keys_of([axes]))
    figure.suptitle(fit_title("What the priors imply", name, fit))
    return figure


@house_style()
def influence_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["influence"]
    free = table[table["decided_by"] != "fixed"]
    rows = free.sort_values("overlap", ascending=False, kind="stable").head(_MOST_ROWS)
    examined = fit.estimates[fit.estimates["parameter"].isin(table["parameter"])]
    posterior, y = examined.iloc[rows.index], np.arange(len(rows))
    upper = 1.0 + 0.19 * len(rows)
    figure = new_figure(upper + 3.1)
    above, below = figure.subfigures(2, height_ratios=[upper, 2.8], squeeze=False)[:, 0]
    intervals = above.subplots()
    intervals.hlines(y, rows["prior_lower"], rows["prior_upper"], color="#cccccc", linewidth=6, label="prior")
    intervals.hlines(
        y, posterior["lower"], posterior["upper"], color="black", linewidth=1.2, label="posterior"
    )
    intervals.plot(posterior["estimate"], y, "o", color="black", markersize=3)
    labels = zip(short_names(posterior), rows["overlap"], strict=True)
    name_rows(intervals, [f"{label} ({shared:.0%})" for label, shared in labels], 0.5)
    some = f", for the {len(rows)} of {len(free)} with most" if len(rows) < len(free) else ""
    intervals.set_xlabel(f"95% intervals (and overlap){some}")
    intervals.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)

    by_overlap, by_likelihood = below.subplots(1, 2, sharey=True)
    for verdict, (shade, shape) in _DECIDERS.items():
        own = free[free["decided_by"] == verdict]
        ink = {"color": shade, "marker": shape, "markersize": 3.5, "linestyle": "", "alpha": 0.85}
        by_overlap.plot(own["overlap"], own["prior_sensitivity"], **ink)
        by_likelihood.plot(
            own["likelihood_sensitivity"],
            own["prior_sensitivity"],
            label=f"decided by {verdict} ({len(own)})",
            **ink,
        )
    for axes, rule in ((by_overlap, WEAK_OVERLAP), (by_likelihood, SENSITIVE)):
        axes.axvline(rule, color=GREY, linewidth=0.6, linestyle="--")
        axes.axhline(SENSITIVE, color=GREY, linewidth=0.6, linestyle="--")
    root_scale(by_likelihood, np.nanmax([0.1, *free["prior_sensitivity"], *free["likelihood_sensitivity"]]))
    by_overlap.set(
        xlim=(0, 1),
        xticks=[0, WEAK_OVERLAP, 1],
        xlabel="Overlap of prior and posterior",
        ylabel="Sensitivity to the prior",
    )
    by_likelihood.set_xlabel("Sensitivity to the likelihood")
    legend(figure, keys_of([by_likelihood]))
    figure.suptitle(fit_title("What the data inform and what the prior decides", name, fit))
    return figure


@house_style()
def ladder_figure(name: str, table: pd.DataFrame, notes: list[str]) -> Figure:
    steps, series = table[list(RUNG_NUMBERS)].drop_duplicates("strength"), tracked(table)
    x, failed = np.arange(len(steps)), ~steps["converged"].to_numpy(bool)
    figure = new_figure(5.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    above.plot(x, steps["max_rhat"], "o-", color="black", markersize=4, clip_on=False)
    above.axhline(MAX_RHAT, color=GREY, linewidth=0.6, linestyle="--")
    for place, step in zip(x, steps.itertuples(), strict=True):
        words = f"{step.max_rhat:.3f}" + (f"\n{step.modes} modes" if step.modes > 1 else "")
        above.annotate(words, (place, step.max_rhat), (0, 5), textcoords="offset points", ha="center", size=7)
    above.set(
        ylabel="Largest R-hat",
        ylim=(1, 1 + 1.5 * max(np.nan_to_num(steps["max_rhat"], posinf=3).max() - 1, 0.02)),
    )
    for k, (label, rows) in enumerate(series.items()):
        own = pd.Index(steps["strength"]).get_indexer(rows["strength"]) + 0.4 * (
            (k + 0.5) / len(series) - 0.5
        )
        short = (
            label.removeprefix(f"{STABLE} (").removeprefix("state ").removesuffix(")")
            if label.startswith(STABLE)
            else label
        )
        below.vlines(own, rows["lower"], rows["upper"], color=colour(k), linewidth=1)
        below.plot(
            own,
            rows["estimate"],
            color=colour(k),
            marker=marker(k + k // 8),
            markersize=4,
            linewidth=0.8,
            label=short,
        )
    for axes in (above, below):
        for place in x[failed]:
            axes.axvspan(place - 0.5, place + 0.5, color="#eeeeee", linewidth=0, zorder=0)
    is_stable = (table["parameter"] == STABLE).any()
    below.set(
        ylabel=f"{'Stable distribution' if is_stable else 'Estimate'}, with 95% interval",
        xlim=(-0.5, len(x) - 0.5),
    )
    below.set_xticks(x, [f"{strength:g}" for strength in steps["strength"]])
    below.set_xlabel("Strength of the priors (0 is flat, 1 is as given)")
    keys = keys_of([below])
    if failed.any():
        keys["not converged"] = Line2D([], [], color="#e4e4e4", linewidth=9, solid_capstyle="butt")
    legend(figure, keys)
    figure.suptitle(f"Ladder of priors, {look().label(name)}")
    footnote(figure, notes)
    return figure
