"""How long fish took along a route, and how far each one got."""

import matplotlib.dates as mdates
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from reachmark.data.histories import Histories
from reachmark.data.passages.timing import each_reach
from reachmark.plotting.page import footnote
from reachmark.plotting.style import BLUE, VERMILION, house_style, legend, message_figure, new_figure
from reachmark.plotting.ticks import name_rows

_MOST_DOTS, _MOST_FISH, _A_MINUTE = 400, 600, 1 / 1440
_NO_TIMES = "These histories do not say when fish passed."


def _some(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@house_style()
def travel_figure(histories: Histories) -> Figure:
    reaches = [own for own in each_reach(histories) if len(own[2])]
    if not reaches:
        return message_figure(_NO_TIMES)
    figure, rng = new_figure(1.2 + 0.3 * len(reaches)), np.random.default_rng(0)
    axes = figure.subplots()
    for k, (*_, days) in enumerate(reaches):
        days = np.sort(days).clip(_A_MINUTE)
        dots = days[_some(len(days), _MOST_DOTS)]
        axes.scatter(dots, k + rng.uniform(-0.25, 0.25, len(dots)), s=5, color=BLUE, alpha=0.45, linewidths=0)
        axes.vlines(np.median(days), k - 0.36, k + 0.36, color="black", linewidth=1.4)
    name_rows(axes, [f"{origin} to {line} ({len(days):,})" for origin, line, days in reaches])
    axes.set(xscale="log", xlabel="Days from first detection to first detection")
    axes.xaxis.set(
        major_formatter=FuncFormatter(lambda days, _: f"{days:g}"), minor_formatter=NullFormatter()
    )
    figure.suptitle("Travel times")
    footnote(
        figure,
        [f"A dot is a fish, up to {_MOST_DOTS} a reach, and the bar is the median. Brackets count the fish."],
    )
    return figure


@house_style()
def progress_figure(histories: Histories) -> Figure:
    if "arrival" not in histories.by_place or not histories.route:
        return message_figure(_NO_TIMES)
    arrival, route = histories.by_place["arrival"], histories.route
    shown = arrival[np.argsort(np.nanmin(arrival, axis=1), kind="stable")][_some(len(arrival), _MOST_FISH)]
    paths = [
        np.column_stack([own[heard], np.flatnonzero(heard)])
        for own, heard in zip(shown, ~np.isnan(shown), strict=True)
    ]
    ends = np.array([path[-1] for path in paths])
    is_through = np.array([not route.after(place) for place in route.places])[ends[:, 1].astype(int)]
    figure = new_figure(1.8 + 0.24 * len(route.places))
    axes, alpha = figure.subplots(), float(np.clip(25 / len(paths), 0.15, 0.8))
    axes.add_collection(LineCollection(paths, colors=BLUE, linewidths=0.5, alpha=alpha))
    points, lost = np.vstack(paths), ends[~is_through]
    axes.scatter(points[:, 0], points[:, 1], s=3, color=BLUE, alpha=alpha, linewidths=0)
    axes.scatter(lost[:, 0], lost[:, 1], s=9, marker="x", color=VERMILION, linewidths=0.5, zorder=3)
    name_rows(axes, route.places)
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set(major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator))
    figure.suptitle(
        "Each fish's progress" + f" ({len(paths)} of {len(arrival):,} fish)" * (len(paths) < len(arrival))
    )
    lost = Line2D([], [], color=VERMILION, marker="x", linestyle="", markersize=4)
    legend(figure, {"a fish": Line2D([], [], color=BLUE), "its last record, short of the end": lost})
    return figure
