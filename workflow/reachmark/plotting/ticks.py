"""Names along an axis, fitted to the room that the layout leaves them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from reachmark.plotting.page import Fitted, inches_of, panel_width
from reachmark.plotting.words import LEAST_SIZE, LINE, names_within, text_width, whole_names

_GAP = 0.07  # inches between level names
_LONGEST = 1.5  # inches of a turned name
_STRIDES = (1, 2, 3, 4, 6, 12, 24, 36, 60, 120, 240, 600, 1200, 6000)  # whole years, where a step is a month

_Choice = tuple[int, list[str], float, int]  # stride, names, size of type, angle


def level_names(names: Sequence[str], pitch: float) -> tuple[list[str], float] | None:
    """The names and their size of type, if they fit unturned at `pitch` inches from each other."""
    size = mpl.rcParams["font.size"]
    for own in (size, size - 1):
        if shown := whole_names(names, pitch - _GAP, own, 3):
            return shown, own
    return None


class _Columns(Fitted):
    def __init__(self, panel: Axes, names: Sequence[str], at: ArrayLike, in_order: bool):
        super().__init__(panel)
        self._names, self._at, self._in_order = list(names), np.asarray(at, dtype=float), in_order
        self._choice: _Choice | None = None
        self._narrowest = np.inf
        self._show(panel_width(panel) - 0.55)

    def refit(self) -> bool:
        # Turned names take room from the panel. Heeding only the least width ends that chase.
        self._narrowest = min(self._narrowest, inches_of(self.panel).width)
        return self._show(self._narrowest)

    def _show(self, inches: float) -> bool:
        before, self._choice = self._choice, self._choose(inches)
        if self._choice == before:
            return False
        stride, shown, size, angle = self._choice
        turn: dict[str, Any] = {"ha": "right", "va": "center", "rotation_mode": "anchor"}
        placing = turn if angle else {"ha": "center", "va": "top", "rotation_mode": "default"}
        self.panel.set_xticks(self._at[::stride], shown, size=size, rotation=angle, **placing)
        self.panel.tick_params(axis="x", pad=5 if angle == 45 else 3.5)
        self.good_height = 1.3 if angle else 0.0
        return before is None or _depth(before) != _depth(self._choice)

    def _choose(self, inches: float) -> _Choice:
        scale, count = inches / np.ptp(self.panel.get_xlim()), len(self._names)

        def pitch(stride: int) -> float:
            return float(np.diff(self._at[::stride]).min(initial=inches / scale) * scale)

        # Of many occasions a few can stand for all. Other names are turned before any is left out.
        for stride in _STRIDES if self._in_order and count > 8 else (1,):
            if (stride == 1 or count > 2 * stride) and (
                level := level_names(self._names[::stride], pitch(stride))
            ):
                return stride, *level, 0
        size = mpl.rcParams["font.size"] - 1
        least = (2 * size if self._in_order else 1.15 * LEAST_SIZE) / 72
        stride = next((own for own in _STRIDES if pitch(own) >= least), count)
        names, points = self._names[::stride], 72 * pitch(stride)
        overhang = 0.71 * min(max(text_width(name, size) for name in names), _LONGEST) - 0.6 * pitch(1)
        angle = 45 if 0.71 * points >= LINE * size and overhang < 0.45 else 90
        room = points * (0.71 if angle == 45 else 1)
        size = max(min(size, room // (LINE / 2) / 2), LEAST_SIZE)
        return (
            stride,
            names_within(names, _LONGEST, size, min(max(int(room / LINE / size - 0.2), 1), 3)),
            size,
            angle,
        )


def _depth(choice: _Choice) -> object:
    """All of a choice that matters to the layout."""
    stride, shown, _, angle = choice
    return choice if angle else (stride, max(name.count("\n") for name in shown))


def category_ticks(
    axes: Axes, names: Sequence[str], in_order: bool = False, at: ArrayLike | None = None
) -> None:
    """Names along the x axis: level if they fit, else turned. Some may be left out of names `in_order`."""
    places = np.arange(len(names)) if at is None else np.asarray(at)
    margin = 0.6 * (np.diff(places).min() if len(places) > 1 else 1)
    axes.set_xlim(places[0] - margin, places[-1] + margin)
    _Columns(axes, [str(name) for name in names], places, in_order)


def common_times(series: Iterable[pd.Series]) -> pd.Index:
    """One axis for several panels, each of which has some of the occasions, in order."""
    times: list[str] = []
    for own in sorted((list(own.dropna().unique()) for own in series), key=len, reverse=True):
        at = next((times.index(time) for time in own if time in times), len(times))
        for time in own:
            if time not in times:
                times.insert(at, time)
            at = times.index(time) + 1
    return pd.Index(times)


def share_limits(panels: Sequence[Axes]) -> None:
    """Panels of one quantity get the same limits, so that the eye can compare them."""
    for name in "xy":
        if len({getattr(axes, f"get_{name}scale")() for axes in panels}) == 1:
            limits = np.array([getattr(axes, f"get_{name}lim")() for axes in panels])
            if (limits[:, 0] < limits[:, 1]).all():  # an axis of names runs downwards
                for axes in panels:
                    axes.set(**{f"{name}lim": (limits.min(), limits.max())})


def name_rows(axes: Axes, names: Sequence[str], share: float = 0.42, inches: float | None = None) -> float:
    """A name for each of the rows 0, 1, ..., from the top down. Returns the inches that the names take.

    They may have `inches`, or else a `share` of the panel's width. The panel grows as tall as they need.
    """
    size = mpl.rcParams["font.size"] - (len(names) > 8)
    shown = names_within(
        [str(name) for name in names], inches or share * panel_width(axes), size, 2 + (len(names) <= 10)
    )
    axes.set_yticks(range(len(names)), shown, size=size)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    lines = [name.count("\n") + 1 for name in shown]
    pitch = max(((a + b) / 2 for a, b in pairwise(lines)), default=1) * LINE * size + 1
    Fitted(axes, least_height=(len(names) + 0.2) * pitch / 72)
    return max((text_width(name, size) for name in shown), default=0)
