"""Figures on the receiver array, after Figs. 2 to 4 of Stanton et al. (2024)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reachmark.figures.management_marks import bands, by_group, dots, finish, height_for
from reachmark.figures.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    PALETTE,
    colour,
    first_panels,
    house_style,
    message_figure,
    panel_grid,
    wrap,
)
from reachmark.study.management import AS_RUN

NO_DEPLOYMENTS = "Without `data.deployments`, the number of receivers is not known."


def _time_ticks(axes: Axes, labels: pd.Index, most: int) -> None:
    stride = -(-len(labels) // most)
    stride = stride if stride < 7 else 12 * -(-stride // 12)  # whole years, where a step is a month
    axes.set_xticks(range(0, len(labels), stride), labels[::stride])


@house_style()
def receivers_figure(table: pd.DataFrame) -> Figure:
    """Fig. 2."""
    if table.empty:
        return message_figure(NO_DEPLOYMENTS)
    states, more = first_panels(list(table.groupby("state", sort=False)), most=24)
    figure, panels = panel_grid(len(states), min(len(states), 2), PAGE_WIDTH, 1.35, sharey=True)
    for axes, (state, rows) in zip(panels, states, strict=True):
        axes.stairs(rows["receivers"], np.arange(len(rows) + 1), fill=True, color=BLUE)
        axes.set(title=wrap(state, 44, 1), xlim=(0, len(rows)))
        _time_ticks(axes, pd.Index(rows["time"]), 4)
    figure.suptitle(f"Receivers listening in each state{more}")
    figure.supylabel("Mean receivers a day")
    return figure


@house_style()
def releases_figure(table: pd.DataFrame) -> Figure:
    """Fig. 3."""
    groups = list(table.groupby("group", sort=False))
    figure, panels = panel_grid(len(groups), min(len(groups), 2), PAGE_WIDTH, 2.6, sharey=True)
    for axes, (group, rows) in zip(panels, groups, strict=True):
        below = 0
        for k, (state, own) in enumerate(rows.groupby("state", sort=False)):
            look: dict[str, Any] = {"color": colour(k), "hatch": ["", "///", "..."][k // len(PALETTE) % 3]}
            axes.bar(own["year"], own["animals"], bottom=below, label=wrap(state, 26, 1), **look)
            below += own["animals"].to_numpy()
        count = f"{rows['animals'].sum()} animals"
        axes.set_title(count if group == "all" else f"{wrap(group, 30, 1)}: {count}")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(useOffset=False)
    figure.suptitle("Animals that passed the cleaning rules, by the year and state of their release")
    figure.supylabel("Animals")
    return finish(figure, panels)


def detection_figure(tables: Mapping[str, pd.DataFrame], fit: str) -> Figure:
    """Fig. 4."""
    states = list(tables["detection_by_time"]["state"].unique())

    def against_receivers(axes: Axes, rows: pd.DataFrame) -> None:
        bands(axes, rows.dropna(subset="receivers"), "receivers", "state", states)
        axes.set(xlabel="Receivers", ylabel="Probability of detection", ylim=(0, 1.02), xlim=(0, None))

    def over_time(axes: Axes, rows: pd.DataFrame) -> None:
        rows = rows.dropna(subset="time")
        position, labels = pd.factorize(rows["time"])
        bands(axes, rows.assign(x=position), "x", "state", states)
        axes.set(xlabel="Occasion", ylim=(0, 1.02))
        _time_ticks(axes, labels, 4)

    both = pd.concat([tables["detection_curve"], tables["detection_by_time"]])
    return by_group(
        both, f"{fit}: detection in each state, with 95% intervals", [against_receivers, over_time]
    )


def needed_figure(table: pd.DataFrame, fit: str) -> Figure:
    if not table["most_receivers"].any():
        return message_figure(NO_DEPLOYMENTS)

    def needed(axes: Axes, rows: pd.DataFrame) -> None:
        had = rows.assign(
            estimate=rows["mean_receivers"], lower=np.nan, upper=np.nan, kind="mean in the study"
        )
        dots(axes, pd.concat([rows.assign(kind="needed"), had]), "state", "kind", log=True)
        axes.set_xlabel("Receivers")

    title = f"{fit}: receivers needed for a detection of {table['target'].iloc[0]:g}, with 95% intervals"
    return by_group(table, title, [needed], height_for(table["state"].nunique(), 2))


@house_style()
def design_figure(narrowing: pd.DataFrame, fit: str) -> Figure:
    rows = narrowing[narrowing["option"] != AS_RUN]
    figure = Figure(
        figsize=(PAGE_WIDTH, 0.6 + height_for(rows["parameter"].nunique(), rows["option"].nunique()))
    )
    axes = figure.subplots()
    dots(axes, rows, "parameter", "option")
    axes.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Width of the 95% interval, against the study as run")
    options = "other designs" if rows["option"].nunique() > 1 else f"'{rows['option'].iloc[0]}'"
    axes.set_title(wrap(f"{fit}: how {options} would change the intervals", 90, 2))
    return finish(figure, [axes], 3, ["Lines show the error of the simulation."])
