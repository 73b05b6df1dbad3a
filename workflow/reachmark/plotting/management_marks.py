"""The marks that the figures for managers and on the array share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from reachmark.plotting.marks import dodge
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    GREY,
    PAGE_WIDTH,
    PALETTE,
    colour,
    first_panels,
    house_style,
    keys_of,
    legend,
    marker,
    message_figure,
    panel_grid,
)
from reachmark.plotting.ticks import name_rows, share_limits

NOTHING = "The fit does not determine this. See the caveats in findings.json."
Panel = Callable[[Axes, pd.DataFrame], None]


def line_look(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": ["-", "--", ":"][index // len(PALETTE) % 3]}


def bands(axes: Axes, rows: pd.DataFrame, x: str, series: str, order: Sequence[str]) -> None:
    """A line with its interval for each series. Many bands would hide each other, so they are fainter."""
    for name, own in rows.groupby(series, sort=False):
        k = list(order).index(name)
        dot = "o" if np.ptp(own[x]) <= 0.02 * rows[x].max() else ""  # too short to show as a line
        axes.plot(
            own[x], own["estimate"], linewidth=1.3, marker=dot, clip_on=not dot, label=name, **line_look(k)
        )
        alpha = 0.16 if len(order) <= len(PALETTE) else 0.05
        axes.fill_between(own[x], own["lower"], own["upper"], color=colour(k), alpha=alpha, linewidth=0)
    axes.set_ylim(0, None)
    axes.margins(x=0)


def dots(axes: Axes, rows: pd.DataFrame, y: str, series: str | None = None, log: bool = False) -> None:
    """Estimates and intervals across, a name a row. An open arrowhead at the edge stands for infinity."""
    names = pd.Index(rows[y].unique())
    numbers = rows[["estimate", "lower", "upper"]].to_numpy(float)
    finite = numbers[np.isfinite(numbers) & ((numbers > 0) | (not log))]
    edge = finite.max() * (2 if log else 1.1) if finite.size else 1.0
    parts = list(rows.groupby(series, sort=False)) if series else [("", rows)]
    for k, (label, own) in enumerate(parts):
        place = names.get_indexer(own[y]) + dodge(k, len(parts), 0.25)
        ink = colour(k) if series else "black"
        axes.hlines(place, own["lower"].clip(upper=edge), own["upper"].clip(upper=edge), ink, lw=1.1)
        dot: dict[str, Any] = {"color": ink, "markersize": 4, "linestyle": ""}
        axes.plot(own["estimate"], place, marker=marker(k), label=label, **dot)
        if (endless := np.isposinf(own[["estimate", "upper"]]).any(axis=1).to_numpy()).any():
            axes.plot(np.full(endless.sum(), edge), place[endless], marker=">", fillstyle="none", **dot)
    name_rows(axes, list(names))
    if log and finite.size and finite.max() > 30 * finite.min():
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", major_locator=LogLocator(numticks=5))
        axes.minorticks_off()
    elif not (finite < 0).any():
        axes.set_xlim(0, None)
    else:
        axes.axvline(0, color=GREY, linewidth=0.6)


def finish(figure: Figure, panels: Sequence[Axes], columns: int = 4, remarks: Sequence[str] = ()) -> Figure:
    """Add one legend and the small print."""
    if len(keys := keys_of(panels)) > 1:
        legend(figure, keys, columns)
    footnote(figure, remarks)
    return figure


@house_style()
def by_group(
    table: pd.DataFrame, title: str, each: Sequence[Panel], height: float = 2.7, remarks: Sequence[str] = ()
) -> Figure:
    """The same panels for each group of animals, two to a row."""
    if table["estimate"].isna().all():
        return message_figure(f"{title}. {NOTHING}")
    groups, more = first_panels(list(table.groupby("group", sort=False)), most=max(12 // len(each), 4))
    figure, panels = panel_grid(len(groups) * len(each), min(len(each), 2), PAGE_WIDTH, height)
    for k, axes in enumerate(panels):
        group, own = groups[k // len(each)]
        each[k % len(each)](axes, own)
        if group != "all":
            axes.set_title(str(group))
    for k in range(len(each)):
        share_limits(panels[k :: len(each)])
    figure.suptitle(title + more)
    return finish(figure, panels, remarks=remarks)


def height_for(names: int, series: int = 1) -> float:
    return max(1.8, 0.7 + names * max(0.3 if names <= 10 else 0.17, 0.075 * series))
