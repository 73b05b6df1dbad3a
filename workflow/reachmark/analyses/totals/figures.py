"""Occupancy, richness and abundance, and the surveys behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.data.surveys import Surveys
from reachmark.inference.fit import Fit
from reachmark.plotting.chain_marks import fit_name, fit_title
from reachmark.plotting.marks import dodge, draw_intervals
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    BLUE,
    PAGE_WIDTH,
    colour,
    first_panels,
    house_style,
    legend,
    marker,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks, common_times

_WIDE = 30  # values that reach this many times their median get a logarithmic axis


def _heading(quantity: str) -> str:
    return quantity[:1].upper() + quantity[1:]


def _draw_series(axes: Axes, rows: pd.DataFrame, times: pd.Index) -> None:
    positive = rows["estimate"][rows["estimate"] > 0]
    is_wide = rows["upper"].max() > max(_WIDE * positive.median(), 1.0)
    for k, own in rows.groupby("source"):
        x = times.get_indexer(pd.Index(own["time"]))
        if len(own) == 1:
            draw_intervals(
                axes,
                x + dodge(k, rows["source"].max() + 1, 0.1),
                own,
                color=colour(k),
                marker=marker(k),
                markersize=4,
            )
            continue
        axes.fill_between(x, own["lower"], own["upper"], color=colour(k), alpha=0.18, linewidth=0)
        line = positive.reindex(own.index) if is_wide else own["estimate"]
        axes.plot(x, line, color=colour(k), marker=marker(k), markersize=2.5, linewidth=1.0)
    if "observed" in rows:
        seen = rows.drop_duplicates(["time", "observed"])
        axes.plot(
            times.get_indexer(pd.Index(seen["time"])), seen["observed"], "x", color="black", markersize=3.5
        )
    category_ticks(axes, list(times), in_order=True)
    if is_wide:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")  # the default is mathtext, which the house style turns off
        axes.yaxis.set_minor_formatter("")
        axes.set_ylim(max(positive.min() / 5, 0.5), None)
    else:
        axes.set_ylim(0, None)


def _draw_single_values(axes: Axes, rows: pd.DataFrame) -> None:
    names, sources = pd.Index(rows["quantity"].unique()), rows["source"].nunique()
    for k, own in rows.groupby("source"):
        x = names.get_indexer(pd.Index(own["quantity"])) + (k - (sources - 1) / 2) * 0.1
        draw_intervals(axes, x, own, color=colour(k), marker=marker(k), markersize=4)
        if "observed" in own:
            axes.plot(x, own["observed"], "x", color="black", markersize=3.5)
    category_ticks(axes, list(map(_heading, names)))
    axes.set_ylim(0, min(1.05 * rows["upper"].max(), 10 * rows["estimate"].max()))


@house_style()
def totals_figure(fits: Mapping[str, Fit]) -> Figure:
    """Every fit's totals, a panel for each quantity. For the brown trout, Fig. 3 of Yackulic et al."""
    shown, more = first_panels(list(fits.items()), 6)
    table = pd.concat(
        [fit.tables["totals"].assign(source=k) for k, (_, fit) in enumerate(shown)], ignore_index=True
    )
    single, series = (
        table[table["time"].isna()],
        list(table.dropna(subset="time").groupby("quantity", sort=False)),
    )
    figure, panels = panel_grid(len(series) + bool(len(single)), 1, PAGE_WIDTH, 2.3)
    times = common_times(rows["time"] for _, rows in series)
    for axes, (quantity, rows) in zip(panels, series, strict=False):
        _draw_series(axes, rows, times)
        axes.set_title(_heading(str(quantity)))
    if len(single):
        _draw_single_values(panels[-1], single)
    keys: dict[str, Artist] = {
        fit_name(name, fit): Line2D([], [], color=colour(k), marker=marker(k))
        for k, (name, fit) in enumerate(shown)
    }
    if "observed" in table:
        keys["if nothing were missed"] = Line2D([], [], color="black", marker="x", linestyle="")
    legend(figure, keys)
    figure.suptitle(f"Totals, with 95% intervals{more}")
    return figure


@house_style()
def richness_figure(name: str, fit: Fit) -> Figure:
    table = fit.tables["richness"]
    order = table.groupby("site")["estimate"].mean().sort_values().index
    seasons, more = first_panels(list(table.groupby("time", sort=False)))
    figure, panels = panel_grid(len(seasons), min(len(seasons), 2), PAGE_WIDTH, 1.9, sharey=True)
    for axes, (time, rows) in zip(panels, seasons, strict=True):
        x = order.get_indexer(pd.Index(rows["site"])) + 1
        draw_intervals(axes, x, rows, color=BLUE, marker="o", markersize=1.8)
        axes.plot(x, rows["observed"], "x", color="black", markersize=2.5, markeredgewidth=0.6)
        axes.set_title(str(time))
    panels[0].set_ylim(0, None)
    figure.supxlabel("Sites, from the poorest to the richest")
    figure.supylabel("Species")
    figure.suptitle(fit_title(f"Species richness{more}", name, fit))
    footnote(figure, ["Dots and bars are estimates with 95% intervals. Crosses are the species detected."])
    return figure


@house_style()
def survey_figure(surveys: Surveys) -> Figure:
    """Where and when each species was detected; for a community, how many were."""
    found, made = surveys.detected == 1, np.where(surveys.made.any(axis=2), surveys.made.sum(axis=2), np.nan)
    if is_community := len(found) > 3:
        maps = {f"{len(found)} species": found.any(axis=3).sum(axis=0) + 0 * made}
    else:
        maps = dict(zip(surveys.species.index, found.sum(axis=3) / made, strict=True))
    order = np.argsort(np.nan_to_num(list(maps.values())).sum(axis=(0, 2)), kind="stable")
    figure, panels = panel_grid(len(maps), len(maps), PAGE_WIDTH, 4.0, sharey=True)
    colours = colormaps["viridis"].with_extremes(bad="#e4e4e4")
    for axes, title, values in zip(panels, maps, maps.values(), strict=True):
        limits: dict[str, Any] = {"vmin": 0, "vmax": None if is_community else 1}
        image = axes.imshow(
            values[order], colours, aspect="auto", origin="lower", interpolation="nearest", **limits
        )
        category_ticks(axes, list(surveys.occasions.index), in_order=True)
        axes.set(title=title if len(found) > 1 else "", xlim=(-0.5, values.shape[1] - 0.5), yticks=[])
    panels[0].set_ylabel(f"{len(order):,} sites, in order of their detections")
    figure.colorbar(
        image, ax=panels, label="Species detected" if is_community else "Share of visits with a detection"
    )
    figure.suptitle("The surveys")
    footnote(figure, ["Grey is not surveyed."])
    return figure
