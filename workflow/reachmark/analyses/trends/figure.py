"""Rates and abundance through time (Fig. 2 of Yackulic et al.)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reachmark.analyses.trends.keys import Trend
from reachmark.models.variables import occasion_labels, occasion_variables
from reachmark.plotting.look import NOT_CONVERGED, look
from reachmark.plotting.marks import AT_AN_OCCASION, axis_name, draw_intervals
from reachmark.plotting.style import BLUE, GREY, PAGE_WIDTH, house_style, keys_of, legend, panel_grid
from reachmark.plotting.ticks import category_ticks


def _spans(trend: Trend, occasions: pd.DataFrame) -> pd.DataFrame:
    """By the `time` of a panel's rows: where on the axis each starts and stops."""
    variables = occasion_variables(occasions)
    start, length = variables["Time"], variables["interval"]
    if trend.parameter in AT_AN_OCCASION:
        length = pd.Series(length.iloc[:-1].min(), length.index)
        start = start - length / 2
    spans = pd.DataFrame({"start": start, "stop": start + length})
    if trend.per:
        spans = spans.iloc[:-1]  # no interval follows the last occasion
    return spans.groupby(occasion_labels(occasions)[trend.per or "time"]).agg({"start": "min", "stop": "max"})


def _measure(trend: Trend) -> str:
    if trend.per:
        return f"Apparent survival per {trend.per}"
    return axis_name(trend.parameter, [] if trend.parameter in AT_AN_OCCASION else [trend.parameter])


def _draw_band(axes: Axes, rows: pd.DataFrame, start: np.ndarray, stop: np.ndarray, label: str) -> None:
    # A band has no hollow form, so a confounded estimate is left out.
    known = rows["estimate"].where(rows["status"] != "confounded") if "status" in rows else rows["estimate"]
    height = (rows["upper"] - rows["lower"]).where(known.notna())
    axes.bar(
        start,
        height,
        stop - start,
        rows["lower"],
        align="edge",
        zorder=0,
        label=label,
        color="#dddddd",
        linewidth=0,
    )
    axes.hlines(known, start, stop, color=GREY, linewidth=0.8, zorder=1)


@house_style()
def trend_figure(
    table: pd.DataFrame, fit: str, trends: Mapping[str, Trend], occasions: pd.DataFrame
) -> Figure:
    """Points for `fit`, and a band for any other. A rate lies midway between the occasions that bound it."""
    series = list(table.groupby("panel", sort=False))
    figure, panels = panel_grid(len(series), 1, PAGE_WIDTH * 0.8, 2.2)
    for axes, letter, (title, rows) in zip(panels, "ABCDEFGH", series, strict=False):
        trend = trends[str(title)]
        spans = _spans(trend, occasions).sort_values("start")
        # Periods that recur, such as seasons, have no one place in time.
        if (spans["start"].to_numpy()[1:] < spans["stop"].to_numpy()[:-1] - 1e-9).any():
            spans = spans.assign(start=np.arange(len(spans)) - 0.5, stop=np.arange(len(spans)) + 0.5)
            category_ticks(axes, list(spans.index))
        else:
            category_ticks(
                axes, list(occasions.index), in_order=True, at=occasion_variables(occasions)["Time"]
            )
            axes.set_xlabel("Occasion" * (axes is panels[-1]))
        for name, own in rows.groupby("fit", sort=False):
            start, stop = spans.loc[own["time"]].to_numpy().T
            label = look().label(name) + NOT_CONVERGED * (not own["converged"].all())
            if name == fit:
                draw_intervals(
                    axes, (start + stop) / 2, own, color=BLUE, marker="o", markersize=4, label=label
                )
            else:
                _draw_band(axes, own, start, stop, label)
        is_count = trend.parameter == "abundance" or rows[["estimate", "upper"]].max().max() > 1
        axes.set(ylim=(0, None if is_count else 1), ylabel=_measure(trend))
        axes.set_title(f"{letter}. {title}", loc="left")
    legend(figure, keys_of(panels), title="With 95% intervals")
    return figure
