"""All that figures need to know of a study, and how it reaches them.

The workflow puts it in the environment of its jobs, so that no step has to hand it on.
"""

import os
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from statistics import median

from reachmark.errors import ReachmarkError, suggest
from reachmark.study.base import Section
from reachmark.study.data import DataKeys
from reachmark.study.figures import Figures, Size
from reachmark.study.timing import Time, span

VARIABLE = "REACHMARK_LOOK"
NOT_CONVERGED = " (not converged)"
_DAYS_A_MONTH = 365.25 / 12


class Look(Section):
    """The defaults are true of any study, for figures that are drawn outside the workflow."""

    figures: Figures = Figures()
    labels: dict[str, str] = {}
    unit: str = "unit of time"  # what survival refers to
    interval: str = "interval"  # what a move refers to
    occasion: str = "occasion"  # what detection refers to

    @classmethod
    def of(cls, study: DataKeys, figures: Figures, labels: dict[str, str]) -> "Look":
        if study.route:
            return cls(figures=figures, labels=labels, unit="reach", interval="reach", occasion="line")
        time = study.time
        step = time.step or ("month" if (study.is_telemetry or time.start) and not time.dates else None)
        unit, is_one_interval = _dated_unit(time) if time.dates else (step or "interval", True)
        if time.intervals and (time.dates or set(time.intervals) != {1}):
            unit, is_one_interval = _unit_of_intervals(time), set(time.intervals) == {1}
        unit = figures.time_unit or unit
        return cls(
            figures=figures,
            labels=labels,
            unit=unit,
            interval=unit if is_one_interval else "interval",
            occasion=step if step and study.is_telemetry and not time.dates else "occasion",
        )

    def label(self, name: object) -> str:
        """What to call a fit. A warning after its name stays."""
        fit, warning, _ = str(name).partition(NOT_CONVERGED)
        return self.labels.get(fit, fit) + warning

    def size(self, figure: str) -> Size:
        own = self.figures.sizes.get(figure) or self.figures.sizes.get(figure.partition("-")[0], Size())
        return Size(width_mm=own.width_mm or self.figures.width_mm, height_mm=own.height_mm)

    def check_sizes(self, figures: Iterable[str]) -> None:
        """`figures` are the names of those that the workflow can draw."""
        known = list(dict.fromkeys(own for name in figures for own in (name.partition("-")[0], name)))
        for name in self.figures.sizes:
            if name not in known:
                raise ReachmarkError(f"figures.sizes: no figure is named '{name}'. {suggest(name, known)}")


def look() -> Look:
    """That of the study which is being run."""
    return _parsed(os.environ.get(VARIABLE, "{}"))


_parsed = lru_cache(Look.model_validate_json)


def _gaps(time: Time, by_month: bool = True) -> list[float]:
    """Days from each date to the next. As for the occasions, whole months count as equal."""
    starts = [span(date)[0] for date in time.dates or []]
    days = [(later - earlier).total_seconds() / 86_400 for earlier, later in pairwise(starts)]
    if by_month and all(start.day == 1 for start in starts):
        return [round(gap / _DAYS_A_MONTH) * _DAYS_A_MONTH for gap in days]
    return days


def _in_words(days: float) -> str:
    if 365 <= days <= 366:
        return "year"
    for name, length in (("year", 365.25), ("month", _DAYS_A_MONTH), ("week", 7), ("day", 1)):
        if (count := round(days / length)) and abs(days - count * length) < 1e-6:
            return name if count == 1 else f"{count} {name}s"
    return f"{days:.4g} days"


def _dated_unit(time: Time) -> tuple[str, bool]:
    """The unit, and whether every interval lasts just that long."""
    gaps = _gaps(time, time.interval_unit not in ("day", "week"))
    unit = time.interval_unit or _in_words(median(gaps))
    return unit, {_in_words(gap) for gap in gaps} == {unit}


def _unit_of_intervals(time: Time) -> str:
    """`intervals` are in the user's own unit, which only dates in step with them can show."""
    units = {_in_words(gap / length) for gap, length in zip(_gaps(time), time.intervals or [], strict=False)}
    return units.pop() if len(units) == 1 else "unit of time"
