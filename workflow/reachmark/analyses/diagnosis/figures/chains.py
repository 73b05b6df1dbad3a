"""Figures that need only the draws: traces, ranks and modes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import bdtr

from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.diagnosis.modes import chain_names
from reachmark.inference.draws import thinned
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title, short_names
from reachmark.plotting.heat_map import draw_heat_map, heat_map_columns
from reachmark.plotting.look import look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    colour,
    first_panels,
    house_style,
    keys_of,
    legend,
    marker,
    message_figure,
    new_figure,
    page_width,
)
from reachmark.plotting.ticks import name_rows

_TRACED, _RANK_BINS, _MOST_POINTS = 3, 20, 400


@house_style()
def trace_figure(name: str, fit: Fit) -> Figure:
    """The log density, and the estimates that mix worst."""
    assert fit.draws is not None
    estimates = fit.estimates.reset_index(drop=True).dropna(subset="rhat")
    # A probability and its complement have one trace between them.
    estimates = estimates[~estimates["se"].round(9).duplicated()]
    # Below 1.01, differences in R-hat are noise, and the effective sample size says more.
    order = np.lexsort([estimates["ess_bulk"], -estimates["rhat"].clip(lower=1.01)])
    worst = estimates.iloc[order[:_TRACED]]
    series = [
        (
            label,
            f"R-hat {row.rhat:.3f}, bulk ESS {row.ess_bulk:,.0f}",
            fit.draws.values[:, :, row.Index],
        )
        for label, row in zip(short_names(worst), worst.itertuples(), strict=True)
    ]
    if "lp" in fit.draws.statistics:
        series.append(("log density", "", fit.draws.statistics["lp"]))
    if not series:
        return message_figure(f"No estimate of {look().label(name)} varies between draws.")
    figure = new_figure(1.0 + 1.3 * len(series))
    panels = figure.subplots(len(series), 2, squeeze=False, width_ratios=[2, 1])
    chains, length = fit.draws.values.shape[:2]
    position = thinned(np.arange(1, length + 1)[None], _MOST_POINTS)[0]
    by_chance = bdtr(np.arange(len(position) + 1), len(position), 1 / _RANK_BINS).searchsorted([0.025, 0.975])
    for (trace, ranks), (label, verdict, draws) in zip(panels, series, strict=True):
        shown = draws[:, position - 1]
        rank = shown.argsort(axis=None, kind="stable").argsort()
        bins = rank.reshape(shown.shape) * _RANK_BINS // shown.size
        ranks.axhspan(*by_chance, color="#e4e4e4", linewidth=0)
        for chain in range(chains):
            trace.plot(position, shown[chain], color=colour(chain), linewidth=0.4, alpha=0.8)
            counts = np.bincount(bins[chain], minlength=_RANK_BINS)
            edges = np.linspace(0, 1, _RANK_BINS + 1)
            ranks.stairs(counts, edges, baseline=None, color=colour(chain), label=f"chain {chain + 1}")
        trace.set_title(label, loc="left", size="medium", y=1)
        ranks.set_title(verdict, loc="left", size="medium", y=1)
        trace.set(xticks=[], xlim=(1, length))
        trace.locator_params(axis="y", nbins=3)
        ranks.set(xticks=[], yticks=[], xlim=(0, 1), ylim=(0, None))
    panels[-1, 0].set(xlabel=f"Draw after warm-up ({len(position)} shown)", xticks=[1, length // 2, length])
    panels[-1, 1].set(xlabel="Rank among all chains\n(grey: 95% of even mixing)", xticks=[0, 0.5, 1])
    if chains <= 8:
        legend(figure, keys_of([panels[0, 1]]), most=8)
    figure.suptitle(fit_title("Traces and ranks of the estimates that mix worst", name, fit))
    return figure


@house_style()
def mode_figure(name: str, fit: Fit, table: pd.DataFrame) -> Figure:
    """Each mode's movement (Fig. 5 of Labuzzetta et al.), and where the modes differ most."""
    modes = [rows.reset_index(drop=True) for _, rows in table.groupby("mode")]
    if len(modes) == 1:
        return message_figure(f"{fit_title('Modes', name, fit)}: no chain settled apart from the others.")
    shown, more = first_panels(modes, 6)
    spread = np.ptp([rows["estimate"] for rows in modes], axis=0)
    widest = [k for k in np.argsort(-spread, kind="stable")[:8] if spread[k] > 0]
    titles = [_mode_name(rows.iloc[0]) for rows in shown]
    title, lower = fit_title(f"Modes of the chains{more}", name, fit), 1.3 + 0.24 * len(widest)
    if found := movements(name, fit.estimates):
        movement = max(found, key=lambda movement: spread[movement.rows].max())
        columns = heat_map_columns(len(shown), len(movement.states))
        lines = -(-len(shown) // columns)
        upper = lines * (min(page_width() / columns - 1.2, 0.4 * len(movement.states)) + 1.3)
        figure = new_figure(upper + lower)
        above, below = figure.subfigures(2, height_ratios=[upper, lower], squeeze=False)[:, 0]
        panels = list(above.subplots(lines, columns, squeeze=False).flat)
        for axes in panels[len(shown) :]:
            axes.remove()
        for axes, rows, own in zip(panels, shown, titles, strict=False):
            draw_heat_map(axes, movement.states, rows["estimate"].to_numpy()[movement.rows])
            axes.set_title(own.replace("; ", "\n"), size="medium")
        stratum = f", {movement.stratum_name}" * bool(movement.stratum)
        footnote(figure, [f"Cells hold the mean chance of a move per {look().interval}{stratum}."])
        axes = below.subplots()
    else:
        figure = new_figure(lower + 0.5)
        axes = figure.subplots()
    for k, (rows, own) in enumerate(zip(shown, titles, strict=True)):
        y, rows = np.arange(len(widest)) + 0.6 * (k + 0.5) / len(shown) - 0.3, rows.iloc[widest]
        axes.hlines(y, rows["lower"], rows["upper"], color=colour(k), linewidth=1)
        axes.plot(
            rows["estimate"],
            y,
            marker(k),
            color=colour(k),
            markersize=3.5,
            label=f"Mode {k + 1}" if found else own,
        )
    name_rows(axes, short_names(fit.estimates.iloc[widest]))
    axes.set_xlabel("Where the modes differ most: mean and 95% interval")
    legend(figure, keys_of([axes]))
    figure.suptitle(title)
    return figure


def _mode_name(row: pd.Series) -> str:
    density = "" if pd.isna(row["log_density"]) else f"; mean log density {row['log_density']:.1f}"
    return f"Mode {row['mode']}: {chain_names(row['chains'].split())}{density}"
