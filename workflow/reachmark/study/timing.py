"""Study keys that define the occasions."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator

from reachmark.errors import suggest
from reachmark.study.base import Section

MAX_OCCASIONS = 10_000

Step = Literal["day", "week", "month", "season", "year"]

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def time_zone(name: str) -> tzinfo:
    """A named zone, or a fixed offset such as `UTC-06:00`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        sign = -1 if match[1] == "-" else 1
        return timezone(sign * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, ["America/Chicago", "Europe/Brussels", "UTC-06:00", *available_timezones()])
        raise ValueError(f"'{name}' is not a time zone. {hint}") from None


def span(text: str) -> tuple[datetime, datetime]:
    """Where a year, month or day starts, and where the next one does. A full time is an instant."""
    try:
        if re.fullmatch(r"\d{4}", text):
            start = datetime(int(text), 1, 1)
            stop = datetime(start.year + 1, 1, 1)
        elif re.fullmatch(r"\d{4}-\d\d?", text):
            start = datetime(int(text[:4]), int(text[5:]), 1)
            stop = (start + timedelta(days=31)).replace(day=1)
        else:
            start = datetime.fromisoformat(text)
            stop = start + timedelta(days=len(text) <= len("2012-03-01"))
    except (ValueError, OverflowError):
        raise ValueError(f"'{text}' is not a date. Write 2012, 2012-03 or 2012-03-15.") from None
    if start.tzinfo:
        raise ValueError(f"'{text}' carries an offset. Leave it out, and set time.zone.")
    return start, stop


def _zone(name: str) -> str:
    time_zone(name)
    return name


def _date(text: str) -> str:
    span(text)
    return text


Zone = Annotated[str, AfterValidator(_zone)]
Date = Annotated[str, AfterValidator(_date)]


class Time(Section):
    """The occasions."""

    step: Step | None = None
    """The length of an occasion. Default for telemetry: a month."""
    zone: Zone = "UTC"
    """The zone in which occasions are cut. It does not change how the files' times are read."""
    start: Date | None = None
    """The study's first year, month or day. Default: that of the first release."""
    end: Date | None = None
    """The study's last year, month or day, included. Default: that of the last detection."""
    dates: Annotated[list[Date], Field(min_length=2, max_length=MAX_OCCASIONS)] | None = None
    """In place of `step`, the start of each occasion. Telemetry also needs `end`, to close the last."""
    labels: Annotated[list[str], Field(max_length=MAX_OCCASIONS)] | None = None
    """A name for each occasion."""
    intervals: list[Annotated[float, Field(gt=0)]] | None = None
    """The time from each occasion to the next, in the unit that survival refers to."""
    interval_unit: Literal["day", "week", "month", "year"] | None = None
    """The unit of `intervals`, or of those that follow from `dates`, where the default is their median."""
    not_sampled: list[str] = Field(default=[])
    """Labels of the occasions on which nobody looked."""
    part_occasions: Literal["not_sampled", "whole"] = "not_sampled"
    """How models take an occasion that the receivers, the detections or `end` cover only in part."""

    @field_validator("dates")
    @classmethod
    def _ascending(cls, dates: list[str] | None) -> list[str] | None:
        for earlier, later in pairwise(dates or []):
            if span(later)[0] <= span(earlier)[0]:
                raise ValueError(f"{later} does not come after {earlier}. List the dates in order.")
        return dates

    @field_validator("labels")
    @classmethod
    def _distinct(cls, labels: list[str] | None) -> list[str] | None:
        if labels and len({*labels, "animal"}) <= len(labels):
            raise ValueError("each occasion needs a label of its own, other than 'animal'.")
        return labels

    def period(self) -> "Time":
        """The limits of the study alone, which is all that cleaning depends on."""
        return Time(zone=self.zone, start=self.dates[0] if self.dates else self.start, end=self.end)
