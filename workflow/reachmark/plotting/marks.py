"""Estimates with their intervals, drawn the same way in every figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from numpy.typing import ArrayLike

from reachmark.plotting.look import look
from reachmark.plotting.page import footnote
from reachmark.plotting.style import GREY

CONFOUNDED = (
    "Hollow grey points with dotted intervals are confounded: the data cannot separate them from other "
    "parameters. Do not quote them."
)
UNKNOWN = "? marks what the data do not determine."
INTERVAL_START = "Start of the interval"
# The other parameters belong to the interval after their occasion.
AT_AN_OCCASION = ("detection", "abundance", "assignment", "initial", "retention", "recapture", "capture")


def _question_mark() -> Path:
    outline = TextPath((0, 0), "?", prop=FontProperties(weight="bold"))
    return Path(outline.vertices - outline.get_extents().get_points().mean(axis=0), outline.codes)


def draw_intervals(
    axes: Axes, places: ArrayLike, rows: pd.DataFrame, across: bool = False, **ink: Any
) -> None:
    """Intervals run up from `places` on the x axis, or else `across`. Confounded ones stand out."""
    places, figure = np.asarray(places, dtype=float), axes.get_figure(root=True)
    assert figure is not None
    status = rows["status"] if "status" in rows else pd.Series("", rows.index)
    missing = rows["estimate"].isna().to_numpy()
    confounded = (status == "confounded").to_numpy(bool) & ~missing

    def draw(chosen: np.ndarray, style: Any, **ink: Any) -> None:
        at, own = places[chosen], rows[chosen]
        bars = axes.hlines if across else axes.vlines
        bars(at, own["lower"], own["upper"], color=ink.get("color"), linewidth=1.0, linestyles=style)
        xy = (own["estimate"], at) if across else (at, own["estimate"])
        axes.plot(*xy, linestyle="", clip_on=False, in_layout=False, **ink)

    draw(~confounded & ~missing, "solid", **ink)
    if confounded.any():
        draw(confounded, "dotted", **ink | {"color": GREY, "markerfacecolor": "white", "label": None})
        footnote(figure, [CONFOUNDED])
    if (unknown := missing & status.isin(["confounded", "uninformed"]).to_numpy(bool)).any():
        # A marker, as labels that are many would run together.
        edge = np.full(unknown.sum(), 0.04)
        xy = (edge, places[unknown]) if across else (places[unknown], edge)
        along = axes.get_yaxis_transform() if across else axes.get_xaxis_transform()
        axes.plot(
            *xy,
            marker=_question_mark(),
            linestyle="",
            color=ink.get("color"),
            markeredgewidth=0,
            markersize=7,
            transform=along,
        )
        footnote(figure, [UNKNOWN])


def dodge(index: int, count: int, most: float = 0.2) -> float:
    """How far one of several series stands from the middle of its place."""
    return (index - (count - 1) / 2) * min(most, 0.7 / count)


def axis_name(parameter: str, changes: Sequence[str] = ()) -> str:
    """A parameter with its unit of time. `changes` names further chances of a change within one interval."""
    name = parameter.replace("_", " ").capitalize()
    if parameter == "survival":
        return f"Apparent survival per {look().unit}"
    if parameter == "detection":
        return f"Detection probability per {look().occasion}"
    return f"{name} per {look().interval}" if parameter in ("movement", "battery", *changes) else name
