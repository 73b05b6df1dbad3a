"""Estimates from several sources, side by side."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reachmark.analyses.comparison.movement_figure import NO_MOVEMENT, credit_lines
from reachmark.inference.labels import index_columns, rounded
from reachmark.plotting.look import NOT_CONVERGED, look
from reachmark.plotting.marks import AT_AN_OCCASION, INTERVAL_START, axis_name, dodge, draw_intervals
from reachmark.plotting.page import Fitted, footnote, panel_width
from reachmark.plotting.style import (
    PAGE_WIDTH,
    colour,
    first_panels,
    house_style,
    legend,
    marker,
    message_figure,
    new_figure,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks, level_names, name_rows
from reachmark.plotting.words import names_within

_ALL = "all"  # the place of an estimate that does not vary along the axis


def _series_name(source: object, rows: pd.DataFrame, stratum: str = "") -> str:
    name = f"{look().label(source)}: {stratum}".removesuffix(": ")
    return name + NOT_CONVERGED * bool((rows["converged"].astype(str) != "True").any())


def _joined(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """The values of some index columns as one label; "" for a row that has none."""
    parts = rows[list(columns)].copy()
    for name in set(columns) - {"time", "state"}:
        short = parts[name].map(lambda label: rounded(label) if isinstance(label, str) else label)
        if short.nunique() == parts[name].nunique():
            parts[name] = short
    return pd.Series(
        [", ".join(p for p in row if isinstance(p, str)) for row in parts.to_numpy()],
        rows.index,
        dtype=object,
    )


def _name_places(axes: Axes, names: Sequence[str], series: int) -> bool:
    """Along the foot of a lone panel, or down its side if they do not fit. True if down its side."""
    if level_names(names, (panel_width(axes) - 0.7) / (len(names) + 0.2)):
        category_ticks(axes, names)
        return False
    name_rows(axes, names)
    Fitted(axes, good_height=min(0.08 * (series + 1) * len(names), 6.5))
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    return True


@house_style()
def stable_figure(stable: pd.DataFrame, credits: Sequence[str] = ()) -> Figure:
    """Fig. 6 of Labuzzetta et al., as points with intervals."""
    known = stable.dropna(subset="estimate")
    if known.empty:
        return message_figure(stable["note"].iloc[0] if len(stable) else NO_MOVEMENT)
    strata = [name for name in index_columns(known) if name not in ("state", "note")]
    stable = stable.assign(stratum=_joined(stable, strata))
    every = {
        _series_name(fit, rows, str(stratum)): rows
        for (fit, stratum), rows in stable.groupby(["fit", "stratum"], sort=False)
    }
    series, more = first_panels([name for name in every if every[name]["estimate"].notna().any()], most=8)
    states = pd.Index(known["state"].unique())
    figure = new_figure(3.3, min(PAGE_WIDTH, 3.2 + 0.7 * len(states)))
    axes = figure.subplots()
    across = _name_places(axes, list(states), len(series))
    # A fit keeps the colour that it has in the other figures, unless strata need the colours.
    sources = list(every) if len(every) <= 8 else series
    keys: dict[str, Artist] = {}
    for k, name in enumerate(series):
        rows, own = every[name], sources.index(name)
        is_truth = rows["fit"].iloc[0] == "truth"
        ink: dict[str, Any] = (
            {"color": "black", "marker": "x"} if is_truth else {"color": colour(own), "marker": marker(own)}
        )
        places = states.get_indexer(pd.Index(rows["state"])) + dodge(k, len(series), 0.16)
        draw_intervals(axes, places, rows, across, markersize=4 if len(states) <= 12 else 3, **ink)
        keys[name] = Line2D([], [], linestyle="", **ink)
    side = "x" if across else "y"
    axes.set(
        **{
            f"{side}label": "Long-run share of animals",
            f"{side}lim": (0, min(1, 1.05 * known[["estimate", "upper"]].max().max())),
        }
    )
    axes.spines["left" if across else "bottom"].set_position(("outward", 4))
    figure.suptitle(f"Stable distribution from movement alone, with 95% intervals{more}")
    legend(figure, keys)
    said: dict[str, list[str]] = {}
    for name, rows in every.items():
        for note in rows["note"].dropna().unique():
            if note and (name in series or rows["estimate"].isna().all()):
                said.setdefault(textwrap.shorten(note, 500, placeholder=" …"), []).append(name)
    remarks = [f"{'; '.join(first_panels(names, 8)[0])}: {note}" for note, names in said.items()]
    if known["lower"][known["fit"] != "truth"].isna().any():
        remarks.insert(0, "Points without a line have no interval, and are not exact.")
    footnote(figure, [*remarks[:8], *credit_lines(credits)])
    return figure


def _in_panel(rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """An estimate that does not vary by a panel's variable belongs in every such panel."""
    own = rows[list(values.index)]
    return rows[(own.isna() | (own == values)).all(axis=1)]


def _panel_values(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A row a panel, leaving out those whose estimates are all in some more particular one."""
    if not columns:
        return pd.DataFrame(index=[0])
    values = rows[columns].drop_duplicates().reset_index(drop=True)
    whole = values.dropna()
    covered = (
        {k for _, own in whole.iterrows() for k in _in_panel(values, own).index}
        if len(whole) < len(values)
        else ()
    )
    return pd.concat([whole, values.drop([*whole.index, *covered]).dropna(how="all")])


def _at_every_time(rows: pd.DataFrame) -> pd.DataFrame:
    """A fit in which the parameter is constant has its value at each time that the others have one."""
    times = list(rows["x"][rows["x"] != _ALL].unique())
    return rows.assign(x=[times if x == _ALL else x for x in rows["x"]]).explode("x", ignore_index=True)


def _draw_sources(axes: Axes, rows: pd.DataFrame, fits: list[str], size: float, across: bool) -> None:
    for k, fit in enumerate(fits):
        own = rows[rows["fit"] == fit]
        x = own["place"] + dodge(k, len(fits))
        draw_intervals(axes, x, own, across, color=colour(k), marker=marker(k), markersize=size)
        if "truth" in own:
            xy = (own["truth"], x) if across else (x, own["truth"])
            axes.plot(*xy, "|" if across else "_", color="black", markersize=2.4 * size, zorder=4)


def _source_keys(rows: pd.DataFrame, across: bool) -> dict[str, Artist]:
    keys: dict[str, Artist] = {
        _series_name(*source): Line2D([], [], color=colour(k), marker=marker(k), linestyle="")
        for k, source in enumerate(rows.groupby("fit", sort=False))
    }
    if "truth" in rows and np.isfinite(rows["truth"]).any():
        dash = "|" if across else "_"
        keys[look().label("truth")] = Line2D([], [], color="black", marker=dash, markersize=10, linestyle="")
    return keys


@house_style()
def parameter_figure(comparison: pd.DataFrame, parameter: str, occasions: Sequence[str] = ()) -> Figure:
    """One parameter in every fit. With `occasions`, a rate of an interval lies between its two."""
    rows = comparison[(comparison["parameter"] == parameter) & (comparison["status"] != "truth")]
    if rows["estimate"].isna().all():
        return message_figure(f"No fit has an estimate of {parameter}.")
    index = index_columns(rows)
    is_timed = "time" in index
    of_interval = is_timed and parameter not in AT_AN_OCCASION
    along = ["time"] if is_timed else [name for name in index if name != "state"] or index
    rows = rows.assign(x=_joined(rows, along).replace("", _ALL))
    rows = _at_every_time(rows) if is_timed else rows
    occasions = occasions if set(rows["x"]) <= set(occasions) else ()
    names = list((is_timed and occasions) or rows["x"].unique())
    rows["place"] = pd.Index(names).get_indexer(pd.Index(rows["x"])) + bool(of_interval and occasions) / 2
    values = _panel_values(rows, [name for name in index if name not in along])
    shown, more = first_panels(list(_joined(values, list(values.columns))), most=24)

    is_lone = len(shown) == 1
    columns = min(len(shown), 3 if len(names) <= 6 else 2 if len(shown) > 3 or len(names) <= 12 else 1)
    width = min(PAGE_WIDTH, 3.6 + 0.45 * len(names)) if is_lone else PAGE_WIDTH
    figure, panels = panel_grid(len(shown), columns, width, 3.0 if is_lone else 2.1, sharey=True)
    fits, across = list(rows["fit"].unique()), False
    titles = names_within(shown, panel_width(panels[0]) - 0.4, float(panels[0].title.get_fontsize()), 3)
    for axes, (_, own), title in zip(panels, values.iterrows(), titles, strict=False):
        if is_lone and not is_timed:
            across = _name_places(axes, names, len(fits))
        else:
            category_ticks(axes, names, in_order=is_timed)
        _draw_sources(axes, _in_panel(rows, own), fits, 4.0 if len(names) <= 12 else 2.6, across)
        axes.set_title(title)

    measured, named = ("x", "y") if across else ("y", "x")
    low, high = panels[0].get_xlim() if across else panels[0].get_ylim()
    panels[0].set(**{f"{measured}lim": (0, 1) if high - low > 0.4 else (max(low, 0), min(high, 1))})
    if is_lone:
        panels[0].set(**{f"{measured}label": axis_name(parameter)})
    else:
        figure.supylabel(axis_name(parameter))
    if not index:
        panels[0].set_xticks([])
    elif along not in (["state"], ["season"]):
        name = (
            INTERVAL_START if of_interval and not occasions else "Occasion" if is_timed else ", ".join(along)
        )
        for axes in panels[-round(figure.get_figwidth() / panel_width(panels[0])) :]:
            axes.set(**{f"{named}label": name})
    legend(figure, _source_keys(rows, across))
    by = f" by {' and '.join(index)}" if index else ""
    figure.suptitle(f"{parameter.capitalize()}{by}, with 95% intervals{more}")
    return figure
