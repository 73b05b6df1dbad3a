"""Estimates from several sources, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.figures.movement import NO_MOVEMENT
from reachmark.figures.style import (
    GREY,
    PAGE_WIDTH,
    category_ticks,
    colour,
    first_panels,
    footnote,
    house_style,
    marker,
    message_figure,
    panel_grid,
    short_names,
    wrap,
)
from reachmark.inference.labels import index_columns


def _series_name(source: str, rows: pd.DataFrame) -> str:
    return source if (rows["converged"].astype(str) == "True").all() else f"{source} (not converged)"


def _joined(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """The values of some index columns as one label; "" for a row that has none."""
    parts = rows[list(columns)].to_numpy()
    return pd.Series(
        [", ".join(p for p in row if isinstance(p, str)) for row in parts], rows.index, dtype=object
    )


def draw_intervals(axes: Axes, x: Any, rows: pd.DataFrame, **look: Any) -> None:
    axes.vlines(x, rows["lower"], rows["upper"], color=look.get("color"), linewidth=1.0)
    axes.plot(x, rows["estimate"], linestyle="", clip_on=False, **look)


@house_style()
def stable_figure(stable: pd.DataFrame, credits: Sequence[str] = ()) -> Figure:
    """Fig. 6 of Labuzzetta et al., with intervals."""
    known = stable.dropna(subset="estimate")
    if known.empty:
        return message_figure(stable["note"].iloc[0] if len(stable) else NO_MOVEMENT)
    strata = [name for name in index_columns(known) if name not in ("state", "note")]
    name = (known["fit"] + ": " + _joined(known, strata)).str.removesuffix(": ")
    series, more = first_panels(list(known.groupby(name, sort=False)), most=8)
    states = list(known["state"].unique())
    figure = Figure(figsize=(PAGE_WIDTH, 3.9))
    axes, width = figure.subplots(), 0.84 / len(series)
    for k, (source, rows) in enumerate(series):
        x = pd.Index(states).get_indexer(rows["state"]) + (k - (len(series) - 1) / 2) * width
        look = (
            {"color": "white", "edgecolor": "black", "hatch": "////", "linewidth": 0.6}
            if source == "truth"
            else {"color": colour(k)}
        )
        axes.bar(x, rows["estimate"], width * 0.92, label=wrap(_series_name(source, rows), 40), **look)
        axes.vlines(x, rows["lower"], rows["upper"], color="black", linewidth=0.8)
        for position in x[rows["estimate"] == 0]:
            axes.text(position, 0, "0", ha="center", va="bottom", size=6.5, color=GREY)
    category_ticks(axes, states, PAGE_WIDTH - 1)
    axes.set(ylabel="Long-run share of animals", ylim=(0, None))
    axes.set_title(f"Stable distribution from movement alone, with 95% intervals{more}")
    figure.legend(loc="outside lower center", ncols=3)
    remarks = [
        f"{source}: {note}" for source, rows in series for note in rows["note"].dropna().unique() if note
    ]
    footnote(figure, [*remarks, *credits])
    return figure


@house_style()
def parameter_figure(comparison: pd.DataFrame, parameter: str) -> Figure:
    """One parameter in every fit: a panel for each state when it also varies in another way."""
    rows = comparison[(comparison["parameter"] == parameter) & (comparison["status"] != "truth")]
    if rows["estimate"].isna().all():
        return message_figure(f"No fit has an estimate of {parameter}.")
    index = index_columns(rows)
    by_state = "state" in index and len(index) > 1
    across = [name for name in index if not (by_state and name == "state")]
    rows = rows.assign(x=_joined(rows, across).replace("", "all"))
    places = pd.Index(rows["x"].unique())
    shown, more = first_panels(list(rows["state"].dropna().unique()) if by_state else [""], most=24)
    columns = 1 if not by_state else min(len(shown), 3 if len(places) <= 12 else 2)
    width = PAGE_WIDTH if by_state else min(PAGE_WIDTH, 3.6 + 0.45 * len(places))
    figure, panels = panel_grid(len(shown), columns, width, 2.1 if by_state else 3.2, sharey=True)
    sources = list(rows.groupby("fit", sort=False))
    size = 4.0 if len(places) <= 12 else 2.2
    for axes, state, title in zip(panels, shown, short_names(shown, 28, 2), strict=True):
        for k, (_, own) in enumerate(sources):
            own = own[own["state"].isna() | (own["state"] == state)] if by_state else own
            x = places.get_indexer(own["x"]) + (k - (len(sources) - 1) / 2) * min(0.2, 0.7 / len(sources))
            draw_intervals(axes, x, own, color=colour(k), marker=marker(k), markersize=size)
            if "truth" in own:
                axes.plot(x, own["truth"], "_", color="black", markersize=2.4 * size, zorder=4)
        category_ticks(axes, list(places), width / columns - 0.5)
        if not index:
            axes.set_xticks([])
        axes.set_title(title)
    low, high = panels[0].get_ylim()
    panels[0].set_ylim((0, 1) if high - low > 0.4 else (max(low, 0), min(high, 1)))
    keys = [
        Line2D([], [], color=colour(k), marker=marker(k), label=_series_name(*s))
        for k, s in enumerate(sources)
    ]
    if "truth" in rows and np.isfinite(rows["truth"]).any():
        keys.append(Line2D([], [], color="black", marker="_", markersize=10, linestyle="", label="truth"))
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4 if width > 6 else 2))
    by = f" by {' and '.join(index)}" if index else ""
    figure.suptitle(wrap(f"{parameter.capitalize()}{by}, with 95% intervals{more}", int(12 * width)))
    figure.supylabel("Probability")
    return figure
