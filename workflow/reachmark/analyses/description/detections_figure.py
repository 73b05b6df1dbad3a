"""Each animal's detections through time."""

from collections.abc import Sequence

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reachmark.plotting.page import Fitted
from reachmark.plotting.style import (
    GREY,
    PALETTE,
    house_style,
    legend,
    new_figure,
    page_width,
)
from reachmark.plotting.words import names_within

_NAMED_UP_TO = 60  # animals; more names would not be legible
_COLUMNS = 900  # marks narrower than this share of the width would vanish in print
_SILENT = "#E8E8E8"


@house_style()
def detections_figure(days: pd.DataFrame, animals: pd.DataFrame, states: Sequence[str]) -> Figure:
    """A row an animal, by release state and time. `days` has `animal`, `state`, `day` and `count`."""
    rank = pd.Index(states).get_indexer(animals["release_state"])
    animals = animals.assign(rank=rank).sort_values(["rank", "release_time"], kind="stable")
    release, day = (np.asarray(mdates.date2num(times)) for times in (animals["release_time"], days["day"]))
    start, end = np.floor(release.min()), np.floor(max(release.max(), day.max(initial=0))) + 1
    width = np.ceil((end - start) / _COLUMNS)  # days a column
    middles = np.arange(start, end, width) + width / 2
    colours = _colours(len(states))

    # One image, so that a thousand animals draw as quickly as ten.
    image = np.zeros((len(animals), len(middles), 4))
    expiry = np.nan_to_num(np.asarray(mdates.date2num(animals["expiry_time"])), nan=np.inf)
    image[(middles >= release[:, None]) & (middles <= expiry[:, None])] = to_rgba_array(_SILENT)
    marks = days.assign(
        row=pd.Index(animals["animal"]).get_indexer(days["animal"]),
        column=((day - start) // width).clip(0, len(middles) - 1).astype(int),
    )
    marks = marks.groupby(["row", "column", "state"], as_index=False)["count"].sum()
    marks = marks.sort_values("count", kind="stable").drop_duplicates(["row", "column"], keep="last")
    heard = colours[pd.Index(states).get_indexer(marks["state"])]
    for shift in (-1, 1, 0) if len(middles) > 300 else (0,):  # widen lone marks, but never over another
        image[marks["row"], (marks["column"] + shift).clip(0, len(middles) - 1)] = heard

    named = len(animals) <= _NAMED_UP_TO
    height = 1.3 + 0.13 * len(animals) if named else float(np.clip(1.3 + 0.03 * len(animals), 5, 9))
    figure = new_figure(max(height, 2.2))
    axes = figure.subplots()
    extent = (start, start + width * len(middles), len(animals) - 0.5, -0.5)
    axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
    rows = np.arange(len(animals))
    size = float(np.clip(600 / len(animals), 1.5, 22))
    axes.scatter(
        release,
        rows,
        s=size,
        c=colours[animals["rank"]],
        marker=">",
        edgecolors="black",
        linewidths=0.3 * (size > 3),
        zorder=3,
    )
    axes.set_xlim(start - 0.01 * (end - start), extent[1])
    locator = mdates.AutoDateLocator(minticks=3, maxticks=max(int(1.4 * page_width()), 5))
    axes.xaxis.set(major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator))
    axes.tick_params(axis="y", length=0)
    if named:
        axes.hlines(rows + 0.5, *axes.get_xlim(), colors="white", linewidths=2)
        axes.set_yticks(rows, names_within(list(animals["animal"]), 0.25 * page_width(), 7, 1), size=7)
        Fitted(axes, least_height=0.115 * len(animals))
        axes.set_ylabel("Animal")
    else:
        groups = pd.Series(rows).groupby(animals["rank"].to_numpy())
        axes.hlines(groups.max()[:-1] + 0.5, *axes.get_xlim(), colors=GREY, linewidths=0.4)
        names = names_within(states, 0.28 * page_width(), 7.5, 1)
        shown: dict[float, str] = {}
        for state, own in groups:
            if not shown or own.mean() - max(shown) > len(animals) * 0.14 / (height - 1.3):
                shown[own.mean()] = f"{names[state]} ({len(own)})"
        axes.set_yticks(list(shown), list(shown.values()), size=7.5)
        Fitted(axes, least_height=0.125 * len(animals) / np.diff(list(shown)).min(initial=len(animals)))
        axes.set_ylabel("Animals, by release state")
    figure.suptitle("Days on which each animal was detected")
    keys: dict[str, Artist] = {
        state: Patch(color=shade) for state, shade in zip(states, colours, strict=True)
    }
    keys["tag active, not heard"] = Patch(color=_SILENT)
    keys["release of a tag"] = Line2D(
        [], [], marker=">", linestyle="", color="white", markeredgecolor="black"
    )
    legend(figure, keys)
    return figure


def _colours(count: int) -> np.ndarray:
    """Distinct hues while they last, and then a ramp along the river."""
    if count < len(PALETTE):
        return to_rgba_array(PALETTE[:count])
    return mpl.colormaps["viridis"](np.linspace(0, 0.95, count))
