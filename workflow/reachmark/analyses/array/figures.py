"""Figures on the receiver array, after Figs. 2 to 4 of Stanton et al. (2024)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from reachmark.analyses.management.keys import AS_RUN
from reachmark.plotting.look import look
from reachmark.plotting.management_marks import bands, by_group, dots, finish, height_for
from reachmark.plotting.marks import axis_name
from reachmark.plotting.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    PALETTE,
    colour,
    first_panels,
    house_style,
    message_figure,
    new_figure,
    panel_grid,
)
from reachmark.plotting.ticks import category_ticks, share_limits

NO_DEPLOYMENTS = "Without `data.deployments`, the number of receivers is not known."


@house_style()
def receivers_figure(table: pd.DataFrame) -> Figure:
    """Fig. 2."""
    if table.empty:
        return message_figure(NO_DEPLOYMENTS)
    states, more = first_panels(list(table.groupby("state", sort=False)), most=24)
    figure, panels = panel_grid(len(states), min(len(states), 2), PAGE_WIDTH, 1.35, sharey=True)
    for axes, (state, rows) in zip(panels, states, strict=True):
        axes.stairs(rows["receivers"], np.arange(len(rows) + 1) - 0.5, fill=True, color=BLUE)
        axes.set_title(str(state))
        category_ticks(axes, list(rows["time"]), in_order=True)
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
            ink: dict[str, Any] = {"color": colour(k), "hatch": ["", "///", "..."][k // len(PALETTE) % 3]}
            axes.bar(own["year"], own["animals"], bottom=below, label=state, **ink)
            below += own["animals"].to_numpy()
        count = f"{rows['animals'].sum()} animals"
        axes.set_title(count if group == "all" else f"{group}: {count}")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(useOffset=False)
    share_limits(panels)
    figure.suptitle("Animals that passed the cleaning rules, by the year and state of their release")
    figure.supylabel("Animals")
    return finish(figure, panels)


def detection_figure(tables: Mapping[str, pd.DataFrame], fit: str) -> Figure:
    """Fig. 4."""
    states = list(tables["detection_by_time"]["state"].unique())

    def against_receivers(axes: Axes, rows: pd.DataFrame) -> None:
        bands(axes, rows.dropna(subset="receivers"), "receivers", "state", states)
        axes.set(xlabel="Receivers", ylabel=axis_name("detection"), ylim=(0, 1.02), xlim=(0, None))

    def over_time(axes: Axes, rows: pd.DataFrame) -> None:
        rows = rows.dropna(subset="time")
        position, labels = pd.factorize(rows["time"])
        bands(axes, rows.assign(x=position), "x", "state", states)
        axes.set(xlabel="Occasion", ylabel=axis_name("detection"), ylim=(0, 1.02))
        category_ticks(axes, list(labels), in_order=True)

    both = pd.concat([tables["detection_curve"], tables["detection_by_time"]])
    return by_group(
        both,
        f"{look().label(fit)}: detection in each state, with 95% intervals",
        [against_receivers, over_time],
    )


def needed_figure(table: pd.DataFrame, fit: str) -> Figure:
    if not table["most_receivers"].any():
        return message_figure(NO_DEPLOYMENTS)

    target = table["target"].iloc[0]

    def needed(axes: Axes, rows: pd.DataFrame) -> None:
        had = rows.assign(
            estimate=rows["mean_receivers"], lower=np.nan, upper=np.nan, kind="mean in the study"
        )
        dots(axes, pd.concat([rows.assign(kind="needed"), had]), "state", "kind", log=True)
        axes.set_xlabel(f"Receivers for a detection of {target:g} per {look().occasion}")

    title = f"{look().label(fit)}: receivers needed for a detection of {target:g}, with 95% intervals"
    return by_group(table, title, [needed], height_for(table["state"].nunique(), 2))


@house_style()
def design_figure(narrowing: pd.DataFrame, fit: str) -> Figure:
    rows = narrowing[narrowing["option"] != AS_RUN]
    figure = new_figure(0.6 + height_for(rows["parameter"].nunique(), rows["option"].nunique()))
    axes = figure.subplots()
    dots(axes, rows, "parameter", "option")
    axes.axvline(1, color=GREY, linewidth=0.8, linestyle="--")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Width of the 95% interval, against the study as run")
    options = "other designs" if rows["option"].nunique() > 1 else f"'{rows['option'].iloc[0]}'"
    figure.suptitle(f"{look().label(fit)}: how {options} would change the intervals")
    return finish(figure, [axes], 3, ["Lines show the error of the simulation."])
