"""The occasions of a study: their labels, limits and intervals."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError, suggest
from reachmark.study.timing import MAX_OCCASIONS, Step, Time, span, time_zone

_FREQUENCY = {"day": "D", "week": "W-SUN", "month": "M", "season": "Q-NOV", "year": "Y"}
_LABEL = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}
_SEASONS = {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}
_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
_INSTANT = timedelta(microseconds=1)


def to_utc(local: Sequence[datetime] | NDArray[np.datetime64], zone: str) -> NDArray[np.datetime64]:
    """Limits on the study's clock as UTC. Of a repeated hour, the first is meant."""
    times = pd.DatetimeIndex(local).as_unit("us")
    aware = times.tz_localize(
        time_zone(zone), ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
    )
    return aware.tz_convert(None).to_numpy()


def to_local(time: pd.Timestamp, zone: str) -> datetime:
    return time.tz_localize("UTC").tz_convert(time_zone(zone)).tz_localize(None).to_pydatetime()


def edges(occasions: pd.DataFrame, zone: str) -> NDArray[np.datetime64]:
    """(T + 1,) in UTC: occasion t runs from edge t up to, but not including, edge t + 1."""
    return to_utc([*occasions["start"], occasions["stop"].iloc[-1]], zone)


def whole_edges(occasions: pd.DataFrame, time: Time) -> NDArray[np.datetime64]:
    """The `edges`, had `time.end` not cut the last occasion short."""
    start, stop = occasions["start"], occasions["stop"]
    if time.dates:
        end = max(stop.iloc[-1], start.iloc[-1] + (stop - start).iloc[:-1].min())
    else:
        end = _stepped(start.iloc[-1], time.step or "month", 1)["stop"].iloc[0]
    return to_utc([*start, end], time.zone)


def telemetry_occasions(time: Time, releases: pd.Series, last_heard: pd.Timestamp) -> pd.DataFrame:
    """Occasions that cover the study: by default, from the first release to the last detection (UTC)."""
    if time.dates:
        return _describe(_dated(time), time)
    step = time.step or "month"
    start = span(time.start)[0] if time.start else to_local(releases.min(), time.zone)
    # Where the detections make no second occasion, only a later release can.
    last = releases.max() if pd.isna(last_heard) else last_heard
    if pd.Period(to_local(last, time.zone), _FREQUENCY[step]) <= pd.Period(start, _FREQUENCY[step]):
        last = max(last, releases.max())
    end = span(time.end)[1] - _INSTANT if time.end else to_local(last, time.zone)
    periods = pd.Period(start, _FREQUENCY[step]), pd.Period(end, _FREQUENCY[step])
    count = periods[1].ordinal - periods[0].ordinal + 1
    if not 2 <= count <= MAX_OCCASIONS:
        raise ReachmarkError(
            f"{start:%Y-%m-%d} to {end:%Y-%m-%d} by {step} makes {max(count, 0):,} occasion(s), and a study "
            f"needs 2 to {MAX_OCCASIONS:,}. Change time.step, time.start or time.end."
        )
    occasions = _stepped(start, step, count)
    if time.start:
        occasions["start"] = occasions["start"].clip(lower=start)
    if time.end:
        occasions["stop"] = occasions["stop"].clip(upper=end + _INSTANT)
    return _describe(occasions, time)


def history_occasions(time: Time, in_file: pd.DataFrame) -> pd.DataFrame:
    """The occasions of a file of histories, with what the study says about them."""
    if time.dates:
        _check_count("dates", len(time.dates), len(in_file))
        return _describe(_dated(time), time)
    # Labels such as 2012-03, which reachmark writes, say when the occasions were.
    start = time.start or (
        in_file.index[0] if in_file.index.str.fullmatch(r"\d{4}-(0[1-9]|1[0-2])").all() else None
    )
    if start is None:
        return _describe(in_file, time)
    occasions = _stepped(span(start)[0], time.step or "month", len(in_file))
    if not time.start and not occasions.index.equals(in_file.index):
        return _describe(in_file, time)
    if time.end and not occasions["start"].iloc[-1] < span(time.end)[1] <= occasions["stop"].iloc[-1]:
        message = f"time.end is {time.end}, but the {len(in_file)} occasions end with {occasions.index[-1]}."
        raise ReachmarkError(f"{message} Correct time.start, time.step or time.end.")
    return _describe(occasions, time)


def not_sampled(time: Time, occasions: pd.DataFrame) -> NDArray[np.bool_]:
    for label in time.not_sampled:
        if label not in occasions.index:
            raise ReachmarkError(
                f"time.not_sampled: '{label}' is not an occasion. {suggest(label, occasions.index)}"
            )
    return occasions.index.isin(time.not_sampled)


def _stepped(start: datetime, step: Step, count: int) -> pd.DataFrame:
    starts = pd.period_range(start, periods=count + 1, freq=_FREQUENCY[step]).start_time.as_unit("us")
    if step == "season":
        labels = [f"{day.year}-{_SEASONS[day.month]}" for day in starts[:-1]]
    else:
        labels = starts[:-1].strftime(_LABEL[step]).tolist()
    return pd.DataFrame({"start": starts[:-1], "stop": starts[1:]}, index=labels)


def _dated(time: Time) -> pd.DataFrame:
    assert time.dates is not None
    starts = [span(date)[0] for date in time.dates]
    end = max(span(time.end or time.dates[-1])[1], starts[-1] + _INSTANT)
    occasions = pd.DataFrame(
        {"start": starts, "stop": [*starts[1:], end]}, time.dates, dtype="datetime64[us]"
    )
    days = np.diff(occasions["start"]) / np.timedelta64(1, "D")
    if all(start.day == 1 for start in starts) and time.interval_unit not in ("day", "week"):
        days = np.round(days / _DAYS["month"]) * _DAYS["month"]  # whole months count as equal
    intervals = days / (_DAYS[time.interval_unit] if time.interval_unit else np.median(days))
    return occasions if np.allclose(intervals, 1) else occasions.assign(interval=[*intervals, np.nan])


def _describe(occasions: pd.DataFrame, time: Time) -> pd.DataFrame:
    if time.labels:
        _check_count("labels", len(time.labels), len(occasions))
        occasions = occasions.set_axis(time.labels)
    if time.intervals:
        _check_count("intervals", len(time.intervals), len(occasions) - 1)
        occasions = occasions.assign(interval=[*time.intervals, np.nan])
    return occasions.rename_axis("time")


def _check_count(key: str, given: int, needed: int) -> None:
    if given != needed:
        raise ReachmarkError(
            f"time.{key} has {given} values, but the occasions call for {needed}. Correct it."
        )
