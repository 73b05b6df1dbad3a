"""Rates and abundance through time (Fig. 2 of Yackulic et al.)."""

from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from reachmark.figures.estimates import draw_intervals
from reachmark.figures.style import BLUE, GREY, PAGE_WIDTH, category_ticks, house_style, panel_grid, wrap


@house_style()
def trend_figure(table: pd.DataFrame, fit: str) -> Figure:
    """Points for `fit`, and a band for any other."""
    series = list(table.groupby("panel", sort=False))
    figure, panels = panel_grid(len(series), 1, PAGE_WIDTH * 0.8, 2.2)
    handles: dict[str, Artist] = {}
    for axes, letter, (title, rows) in zip(panels, "ABCDEFGH", series, strict=False):
        times = pd.Index(rows["time"].unique())
        for name, own in rows.groupby("fit", sort=False):
            x, label = times.get_indexer(own["time"]), wrap(name, 30, 1)
            label += "" if own["converged"].all() else " (not converged)"
            if name == fit:
                draw_intervals(axes, x, own, color=BLUE, marker="o", markersize=4, label=label)
            else:
                height = own["upper"] - own["lower"]
                axes.bar(x, height, 1.0, own["lower"], zorder=0, label=label, color="#dddddd", linewidth=0)
                axes.hlines(own["estimate"], x - 0.5, x + 0.5, color=GREY, linewidth=0.8, zorder=1)
        handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        category_ticks(axes, list(times), PAGE_WIDTH * 0.8 - 0.8)
        axes.set_ylim(0, 1 if rows["upper"].max() <= 1 else None)
        axes.set_title(wrap(f"{letter}. {title}", 75), loc="left")
    placing: dict[str, Any] = {"loc": "outside lower center", "ncols": 2}
    figure.legend(handles.values(), handles, title="With 95% intervals", **placing)
    return figure
