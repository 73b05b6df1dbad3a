"""The data from each state: along a river (after Fig. 1 of Labuzzetta et al.), or else as bars."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reachmark.data.histories import Histories
from reachmark.inference.draws import Array
from reachmark.plotting.page import Fitted, footnote
from reachmark.plotting.style import BLUE, GREY, ORANGE, SKY, house_style, keys_of, legend, new_figure
from reachmark.plotting.ticks import name_rows
from reachmark.plotting.words import LINE, fill, names_within, text_width
from reachmark.study.river import River

_WATER = 0.36  # inches from the middle of the river to the labels beside it


def _counts(histories: Histories) -> tuple[Array, Array]:
    """(S,) the animals released in each state, and the later sightings there."""
    released_in = histories.events[np.arange(len(histories.events)), histories.first]
    codes = range(1, len(histories.states) + 1)
    released = np.array([histories.frequency[released_in == code].sum() for code in codes])
    seen = np.array([histories.frequency @ (histories.events == code).sum(axis=1) for code in codes])
    return released, seen - released


def _title(histories: Histories) -> str:
    span = f"{histories.occasions.index[0]} to {histories.occasions.index[-1]}"
    return f"{histories.frequency.sum():,.0f} animals, occasions {span}"


@house_style()
def states_figure(histories: Histories) -> Figure:
    """For states that do not lie in a line."""
    count, size = len(histories.states), mpl.rcParams["font.size"] - 1.5
    figure = new_figure(1.4 + 0.34 * count, 5.5)
    axes, numbers = figure.subplots(), _counts(histories)
    for shift, shade, name, own in zip(
        (-0.2, 0.2), (BLUE, ORANGE), ("Releases", "Resightings"), numbers, strict=True
    ):
        bars = axes.barh(np.arange(count) + shift, own, 0.38, color=shade, label=name)
        axes.bar_label(bars, [f"{number:,.0f}" for number in own], padding=2, size=size)
    name_rows(axes, histories.states)
    Fitted(axes, least_height=(count + 0.2) * LINE * size / 72 / 0.4)
    axes.xaxis.set(major_locator=MaxNLocator(5, integer=True), major_formatter="{x:,.0f}")
    axes.set(xlabel="Number", xlim=(0, 1.2 * max(np.max(numbers), 1)))
    figure.suptitle(_title(histories))
    legend(figure, keys_of([axes]))
    if histories.effort is not None:
        means = zip(histories.states, histories.effort.mean(axis=0), strict=True)
        footnote(figure, [f"Mean receivers: {'; '.join(f'{state} {mean:.1f}' for state, mean in means)}."])
    return figure


def _facts(histories: Histories, river: River) -> list[str]:
    said = []
    for k, (released, again) in enumerate(zip(*_counts(histories), strict=True)):
        facts = [f"{river.lengths_km[k]:g} km"] if river.lengths_km else []
        facts += [f"{released:,.0f} released", f"{again:,.0f} resighting{'s' * (round(again) != 1)}"]
        if histories.effort is not None:
            facts.append(f"{histories.effort[:, k].mean():.1f} receivers")
        said.append(", ".join(fact.replace(" ", "\N{NO-BREAK SPACE}") for fact in facts))
    return said


def _bank(y: Any) -> Any:
    return 0.12 * np.sin(2.4 * np.asarray(y)) + 0.04 * np.sin(6.1 * np.asarray(y) + 1)


def _inches(text: str, size: float) -> float:
    return (text.count("\n") + 1) * LINE * size / 72


@house_style()
def river_figure(histories: Histories, river: River) -> Figure:
    """Upstream is at the top. Both axes are in inches."""
    figure, size = new_figure(1, 5.6 if river.dams else 4.6), mpl.rcParams["font.size"]
    width = figure.get_figwidth() - 0.1
    dams = names_within(river.dams, 0.28 * width, size - 0.5, 3)
    left = _WATER + max((text_width(dam, size - 0.5) for dam in dams), default=0)
    room = width - left - _WATER
    names = names_within(histories.states, room / 1.16, size, 3)  # bold type is wider
    facts = [fill(own, room, size - 1) for own in _facts(histories, river)]
    ends = [
        fill(words, width - left, size)
        for words in (f"↓ {river.downstream_end or 'downstream'}", f"↑ {river.upstream_end or 'upstream'}")
    ]
    # Each reach needs room for its label, so lengths are to scale only above a minimum.
    least = max(_inches(name, size) + _inches(own, size - 1) for name, own in zip(names, facts, strict=True))
    least = max([least, *(_inches(dam, size) for dam in dams)]) + 0.06
    lengths = np.array(river.lengths_km or np.zeros(len(names)))
    heights = np.maximum(0.95 * lengths / max(lengths.max(), 1e-9), least + 0.1 * (len(names) <= 12))
    edges = np.append(0, heights.cumsum())
    low, high = -0.2 - _inches(ends[0], size), edges[-1] + 0.2 + _inches(ends[1], size)
    figure.set_figheight(high - low + 0.45)
    axes = figure.subplots()
    Fitted(axes, least_height=(high - low) * least / heights.min())
    for k, (name, own) in enumerate(zip(names, facts, strict=True)):
        y = np.linspace(edges[k], edges[k + 1], 40)
        half_width = 0.1 - 0.045 * y / edges[-1]
        axes.fill_betweenx(
            y, _bank(y) - half_width, _bank(y) + half_width, color=(BLUE, SKY)[k % 2], linewidth=0
        )
        middle = y.mean() + (_inches(own, size - 1) - _inches(name, size)) / 2
        axes.text(_WATER, middle + 0.005, name, va="bottom", weight="bold")
        axes.text(_WATER, middle - 0.015, own, va="top", size=size - 1, color=GREY)
    for y, dam in zip(edges[1:-1], dams, strict=False):
        axes.plot(
            _bank(y) + np.array([-0.15, 0.15]), [y, y], color="black", linewidth=3.5, solid_capstyle="butt"
        )
        axes.text(-_WATER, y, dam, ha="right", va="center", size=size - 0.5)
    axes.text(_bank(0) - 0.05, -0.08, ends[0], va="top", style="italic")
    axes.text(_bank(edges[-1]) - 0.05, edges[-1] + 0.08, ends[1], va="bottom", style="italic")
    axes.set(xlim=(-left, width - left), ylim=(low, high))
    axes.set_axis_off()
    figure.suptitle(f"{_title(histories)} (schematic)")
    return figure
