"""Each parameter of a fit along each of its variables, with the others held at a typical value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import fit_title
from reachmark.inference.labels import index_columns, rounded
from reachmark.plotting.look import look
from reachmark.plotting.marks import axis_name, draw_intervals
from reachmark.plotting.page import footnote
from reachmark.plotting.style import (
    PAGE_WIDTH,
    colour,
    first_panels,
    house_style,
    marker,
    message_figure,
    panel_grid,
    panel_legend,
)
from reachmark.plotting.ticks import category_ticks, common_times

# A variable that describes the hidden state sets the colour, and not the axis.
_SERIES = ("other", "occupied", "marked", "cause", "state")
_OF_AN_INTERVAL = ("survival", "colonisation", "extinction")  # named by the occasion that starts it
_MOST_NAMES, _COLUMNS = 30, 3


@dataclass(frozen=True)
class _Panel:
    title: str
    along: str | None
    series: str | None
    rows: pd.DataFrame


def _typical(rows: pd.DataFrame, held: list[str]) -> pd.DataFrame:
    """The most rows that agree in the `held` columns, and of those, the ones at each covariate's mean."""
    if not held:
        return rows
    is_middle = pd.Series(0, rows.index)
    for column in held:
        numbers = pd.to_numeric(rows[column], errors="coerce")
        is_middle += (numbers > numbers.min()) & (numbers < numbers.max()) & (numbers.nunique() == 3)
    groups = (own for _, own in rows.groupby(held, sort=False))
    return max(groups, key=lambda own: (len(own), is_middle[own.index[0]]))


def _panels(estimates: pd.DataFrame) -> Iterator[_Panel]:
    is_spread = estimates["parameter"].str.endswith("_sd") | (estimates["parameter"] == "correlation")
    for name, rows in estimates[~is_spread].groupby("parameter", sort=False):
        index = index_columns(rows)
        series = next((column for column in _SERIES if column in index and len(index) > 1), None)
        axes: list[str | None] = [column for column in index if column != series]
        for along in axes or [None]:
            held = [column for column in index if column not in (along, series)]
            panel = _Panel(str(name), along, series, _typical(rows, held))
            # A season does not vary within one time.
            if len(axes) < 2 or panel.rows[along].nunique() > 1:
                yield panel
    if len(spreads := estimates[is_spread]):
        names = (
            spreads["parameter"].str.replace("_sd", " SD") + ": " + spreads["effect"].str.removeprefix("1 | ")
        )
        yield _Panel("random effects", "effect", None, spreads.assign(effect=names))


def _draw(axes: Axes, panel: _Panel, times: pd.Index, true_survival: bool) -> None:
    rows, along = panel.rows, panel.along
    labels = rows[along] if along else pd.Series("", rows.index)
    names = times if along == "time" else pd.Index(labels.unique())
    numbers = pd.to_numeric(labels, errors="coerce")
    is_number = along != "time" and numbers.notna().all() and not (numbers % 1 == 0).all()
    if is_ranked := along != "time" and len(names) > _MOST_NAMES:
        names = rows.groupby(labels)["estimate"].mean().sort_values().index
    x = numbers if is_number and not is_ranked else pd.Series(names.get_indexer(pd.Index(labels)), rows.index)
    of_interval = panel.title.startswith(_OF_AN_INTERVAL)
    x = x + 0.5 * (of_interval and along == "time")
    groups = list(rows.groupby(panel.series, sort=False)) if panel.series else [("", rows)]
    for k, (value, own) in enumerate(groups):
        shift = (k - (len(groups) - 1) / 2) * (0.04 * np.ptp(x) if is_number else min(0.2, 0.7 / len(groups)))
        ink: dict[str, Any] = {
            "color": colour(k),
            "marker": marker(k),
            "markersize": 3.5 if len(names) < 13 else 1.6,
        }
        draw_intervals(
            axes,
            x[own.index] + shift,
            own,
            label=value if panel.series in ("state", "cause") else f"{panel.series} {value}",
            **ink,
        )
    if len(names) > _MOST_NAMES:
        for bars in axes.collections:
            bars.set(linewidth=0.5, alpha=0.4)
    if is_ranked or not along:
        axes.set_xticks([])
    elif not is_number:
        category_ticks(axes, list(names), in_order=along == "time")
    heading = (
        axis_name(panel.title, [panel.title]) if of_interval else panel.title.replace("_", " ").capitalize()
    )
    heading = heading.replace("Apparent s", "S") if true_survival else heading
    axes.set_title(heading, size="medium", pad=4 + (panel_legend(axes) if panel.series else 0))
    held = [
        f"{name} {rounded(rows[name].iloc[0])}"
        for name in index_columns(rows)
        if name not in (along, panel.series)
    ]
    lines = [f"{along}{', ranked' * is_ranked}"] * (along not in (None, "time", "effect"))
    lines += [f"at {', '.join(held)}"] * bool(held)
    axes.set_xlabel("\n".join(lines), size=7.5)
    top = min(1.08 * rows["upper"].max(), max(10 * rows["estimate"].max(), 1))
    axes.set_ylim(np.fmin(rows["lower"].min(), 0), np.nan_to_num(top) or 1)


@house_style()
def effects_figure(name: str, fit: Fit) -> Figure:
    status, is_whole = (
        fit.estimates["status"],
        fit.estimates[["estimate", "lower", "upper"]].notna().all(axis=1),
    )
    estimates = fit.estimates[(status != "fixed") & (is_whole | (status == "confounded"))]
    estimates = estimates[estimates["parameter"] != "movement"]  # it has a heat map
    shown, more = first_panels(list(_panels(estimates)), 21)
    if not shown:
        return message_figure(f"The fit {look().label(name)} has no estimates to show.")
    is_wordy = any(panel.along == "symbol" for panel in shown)
    columns = 1 if is_wordy else min(len(shown), 2 if len(shown) == 4 else _COLUMNS)
    width = PAGE_WIDTH if len(shown) > 1 else 4.5
    figure, panels = panel_grid(len(shown), columns, width, 2.0)
    times = common_times(rows["time"] for _, rows in fit.estimates.groupby("parameter") if "time" in rows)
    for axes, panel in zip(panels, shown, strict=True):
        _draw(axes, panel, times, fit.summary.get("true_survival", False))
    figure.suptitle(fit_title(f"Estimates with 95% intervals{more}", name, fit))
    labels = fit.estimates[index_columns(fit.estimates)].drop(columns="time", errors="ignore")
    if any((pd.to_numeric(labels[name], errors="coerce") % 1 > 0).any() for name in labels):
        footnote(figure, ["Continuous covariates are shown at their least, mean and greatest."])
    return figure
