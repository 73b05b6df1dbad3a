"""The totals of fits, side by side."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_name
from reachmark.plotting.marks import dodge, draw_intervals
from reachmark.plotting.style import (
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
