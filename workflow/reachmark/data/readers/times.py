"""Columns of times, to microseconds since 1970 in UTC."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers import dates
from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import Table
from reachmark.data.readers.zones import heading_zone, named_zone
from reachmark.notes import Doubt
from reachmark.study.sources import Source

Micros = NDArray[np.int64]

SECOND = 1_000_000
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min  # NaT, as an integer
NEVER = 2**62  # later than any time
PARTS = ("year", "month", "day", "hour", "minute", "second")

_EXCEL_1970 = 25_569
_CLOCK = r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
TIME = (
    rf"(?i)^(?P<date>.*?)(?:(?:T|[ ,_-]+(?:at )?){_CLOCK} *(?P<half>[AP]\.?M\.?)? *"
    r"(?P<zone>[A-Z]{0,4} *(?:[+-]\d\d?(?::?\d\d)?)?))?$"
)


@dataclass(frozen=True)
class Times:
    utc: Micros  # NO_TIME where unreadable
    written: Micros  # as on the file's own clock


class Clock:
    """Reads the times of one file. `every_time` gives all of them, should a later one settle the order."""

    def __init__(
        self, file: InputFile, source: Source, zone: str | None, notes: list[str],
        every_time: Callable[[], Iterable[pa.Array]],
    ):  # fmt: skip
        self._file, self._source, self._zone, self._notes = file, source, zone, notes
        self._every_time = every_time
        self._order: str | None = source.date_order

    def read(
        self,
        values: pa.Array,
        lines: Micros,
        column: str,
        zones: pa.Array | None = None,
        zone: str | None = None,
    ) -> Times:
        """An offset in the value comes first, then the heading's, the row's zone, `zone` and the file's.

        A mere abbreviation in the heading comes after the row's zone.
        """
        written, own = _read_iso(values) or self._read_any(values, lines)
        utc = written.copy()
        pending = written != NO_TIME
        headed = heading_zone(column)
        for names in (own, None if headed.name and not headed.is_abbreviation else zones):
            coded = None if names is None else pc.dictionary_encode(names.fill_null(""))
            for index, name in enumerate([] if coded is None else coded.dictionary.to_pylist()):
                rows = pending & (coded.indices.to_numpy() == index)  # type: ignore[union-attr]
                if name.strip().lower() not in MISSING and rows.any():
                    named = self._named_zone(name.strip(), lines[rows][0])
                    utc[rows] = (
                        written[rows] if named is UTC else self._to_utc(written[rows], named, lines[rows])
                    )
                    pending &= ~rows
        if pending.any():
            usual = self._named_zone(self._column_zone(column, zone or self._zone, written[pending]), None)
            if usual is not UTC:
                utc[pending] = self._to_utc(written[pending], usual, lines[pending])
        return Times(utc, written)

    def _column_zone(self, column: str, otherwise: str | None, written: Micros) -> str:
        headed, declared = heading_zone(column), self._source.zone
        about = f"{self._file.name}: the heading '{column}'"
        if headed.name and not (headed.is_abbreviation and declared):
            if headed.is_abbreviation:
                self._say(
                    f"{about} is taken to mean {named_zone(headed.name)}. If the clock followed daylight "
                    "saving or another zone, set this table's `zone`."
                )
            elif declared and self._named_zone(declared, None) != self._named_zone(headed.name, None):
                self._say(f"{about} overrules `zone`.")
            return headed.name
        if headed.lacks_sign and not declared:
            message = f"the heading '{column}' has lost the sign of its offset. Set this table's `zone`."
            raise self._file.error(message)
        if headed.unclear and not declared and (written % DAY).any():
            text = (
                f"{about} names no known zone ('{headed.unclear}'), so it is read as {otherwise or 'UTC'}. "
                "If that is wrong, times are hours off: set this table's `zone`."
            )
            self._say(text if otherwise not in (None, "UTC") else Doubt("reading", text))
        return otherwise or "UTC"

    def _say(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _named_zone(self, name: str, line: int | None) -> tzinfo:
        try:
            return named_zone(name)
        except ValueError as error:
            raise self._file.error(str(error), line) from None

    def _to_utc(self, written: Micros, zone: tzinfo, lines: Micros) -> Micros:
        local = pd.DatetimeIndex(written.view("datetime64[us]"))
        utc = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
        if not (odd := utc == NO_TIME).any():
            return utc
        first = np.full(odd.sum(), self._source.repeated_hour != "second")
        skipped = local[odd].tz_localize(zone, ambiguous=first, nonexistent="NaT").isna()
        timed = written[odd] % DAY != 0  # a bare date is valid even where clocks change at midnight
        for wrong, fault in [
            (skipped, "does not exist in {}: clocks skip that hour. If the times ignore daylight saving, set "
             "`zone` to a fixed offset such as UTC-06:00."),
            (~skipped & (self._source.repeated_hour is None), "occurs twice in {}, as daylight saving ends. "
             "Set `repeated_hour` to first or second, or add the offset."),
        ]:  # fmt: skip
            if (rows := np.flatnonzero(wrong & timed)).size:
                raise self._file.error(f"'{local[odd][rows[0]]}' {fault.format(zone)}", lines[odd][rows[0]])
        utc[odd] = local[odd].tz_localize(zone, ambiguous=first, nonexistent="shift_forward").asi8
        return utc

    def _read_any(self, values: pa.Array, lines: Micros) -> tuple[Micros, pa.Array]:
        parts = _split(values)
        day = pc.dictionary_encode(parts.field("date"))
        numeric = pc.match_substring_regex(day.dictionary, r"^(\d{5}|\d{10}|\d{13})([.,]\d+)?$")
        is_number = numeric.to_numpy(zero_copy_only=False)
        starts = np.full(len(is_number), NO_TIME)
        starts[is_number] = _from_number(_floats(day.dictionary.filter(numeric)))
        texts = day.dictionary.filter(pc.invert(numeric)).to_pylist()
        index = day.indices.to_numpy()

        def line_of(text: str) -> int:
            return lines[pc.index(parts.field("date"), text).as_py()]

        order = self._settle_order(texts, line_of)
        parsed = [dates.parse_date(text, order) for text in texts]
        starts[~is_number] = [NO_TIME if d is None else (d - date(1970, 1, 1)).days * DAY for d in parsed]
        if not self._source.date_order:
            self._refuse_half_converted(texts, starts, is_number, line_of)
        hour, minute, second = (_floats(parts.field(name)) for name in ("hour", "minute", "second"))
        am, pm = (pc.starts_with(pc.utf8_lower(parts.field("half")), c).to_numpy(False) for c in "ap")
        valid = (minute < 60) & (second < 61) & np.where(am | pm, hour <= 12, hour + minute / 60 <= 24)
        hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
        clock = np.round((hour * 3600 + minute * 60 + second) * SECOND).astype(np.int64)
        return np.where(valid & (starts[index] != NO_TIME), starts[index] + clock, NO_TIME), parts.field(
            "zone"
        )

    def _settle_order(self, texts: list[str], line_of: Callable[[str], int]) -> str | None:
        numeric = [text for text in texts if dates.needs_order(text)]
        if not numeric:
            return self._order
        if self._order is None:
            days = (
                day
                for times in self._every_time()
                for day in pc.unique(_split(times).field("date")).to_pylist()
            )
            self._order = next(filter(None, map(dates.order_shown, days)), None)
        for text in numeric:
            shown = dates.order_shown(text)
            if shown and shown != self._order and self._order in dates.ORDERS:
                others = "`date_order` says" if self._source.date_order else "other dates in the file are"
                message = f"'{text}' is {dates.ORDERS[shown]}, but {others} {dates.ORDERS[self._order]}."
                raise self._file.error(
                    f"{message} A spreadsheet may have swapped some. Correct it.", line_of(text)
                )
            readings = {dates.parse_date(text, order) for order in dates.ORDERS}
            if self._order is None and (len(readings) > 1 or dates.may_start_with_year(text)):
                message = f"'{text}' could be day first or month first, and no date in the file settles it."
                raise self._file.error(f"{message} Set `date_order` to dmy, mdy or ymd.", line_of(text))
        return self._order or "dmy"

    def _refuse_half_converted(
        self, texts: list[str], starts: Micros, is_number: NDArray[np.bool_], line_of: Callable[[str], int]
    ) -> None:
        """A spreadsheet in the other locale swaps the dates that it can, and leaves the rest as text."""
        left = [text for text in texts if dates.needs_order(text)]
        if not left or not all(map(dates.order_shown, left)):
            return
        converted = is_number.copy()
        converted[~is_number] = [not dates.needs_order(text) for text in texts]
        days = pd.DatetimeIndex(starts[converted].view("datetime64[us]")).dropna()
        if len(days) and (days.day <= 12).all() and (days.day != days.month).any():
            raise self._file.error(
                f"'{left[0]}' is text, while every date that could be read both ways is in another form: a "
                "spreadsheet has probably swapped their day and month. Go back to the original file, or set "
                "`date_order` if they are right.",
                line_of(left[0]),
            )


def _read_iso(values: pa.Array) -> tuple[Micros, pa.Array | None] | None:
    """The quick way, for a column that is all typed or all ISO 8601, without offsets or in UTC."""
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        aware = getattr(values.type, "tz", None)
        times = values.cast(pa.timestamp("us", aware), safe=False)
    else:
        aware = bool(len(values)) and pc.all(pc.ends_with(values, "Z")).as_py()
        try:
            for sample in (values[:50], values):  # a failing cast is slow
                times = sample.cast(pa.timestamp("us", "UTC" if aware else None))
        except pa.ArrowInvalid:
            return None
    micros = times.cast(pa.int64()).fill_null(NO_TIME).to_numpy()
    micros = np.where((micros > -70 * 365 * DAY) & (micros < 230 * 365 * DAY), micros, NO_TIME)
    return micros, pa.DictionaryArray.from_arrays(np.zeros(len(micros), np.int32), ["UTC"]) if aware else None


def _split(values: pa.Array) -> pa.StructArray:
    text = pc.utf8_trim(values.cast(pa.string()).fill_null(""), " \t\n'\"=")
    text = pc.replace_substring_regex(text, r"[\s\x{202f}]+", " ")
    text = pc.replace_substring_regex(text, r"^(\d{8})T?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    return pc.extract_regex(text, TIME)


def _floats(text: pa.Array) -> NDArray[np.float64]:
    filled = pc.if_else(pc.equal(text, ""), "0", pc.replace_substring(text, ",", "."))
    return filled.cast(pa.float64()).to_numpy()


def _from_number(number: NDArray[np.float64]) -> Micros:
    """Excel's serial days, to the second, or Unix seconds or milliseconds."""
    unix = np.where(number < 1e11, number, number / 1000)
    seconds = np.where(number < 1e5, np.round((number - _EXCEL_1970) * 86_400), unix)
    return np.where(seconds < 230 * 365 * 86_400, np.round(seconds * SECOND).astype(np.int64), NO_TIME)


def join_date(day: pa.Array, time: pa.Array) -> pa.Array:
    """A date column and a time column as one. A time that has a date of its own stays as it is."""
    day, time = (pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null("")) for column in (day, time))
    fraction = pc.match_substring_regex(time, r"^0([.,]\d+)?$")  # Excel's time of day
    if pc.any(fraction).as_py():
        seconds = np.round(_floats(pc.if_else(fraction, time, "")) * 86_400).clip(max=86_399).astype(np.int32)
        time = pc.if_else(fraction, pa.array(seconds).cast(pa.time32("s")).cast(pa.string()), time)
    day = pc.replace_substring_regex(day, r"[T ]0?0:00(:00(\.0+)?)?$", "")
    clock_only = pc.match_substring_regex(time, r"^\d\d?[:h]\d\d")
    joined = pc.if_else(clock_only, pc.binary_join_element_wise(day, time, " "), time)
    return pc.if_else(pc.equal(time, ""), day, joined)


def time_roles(time: str) -> list[str]:
    """The roles of the columns that can make up a time."""
    return [f"{time}_date", *(f"{time}_{part}" for part in PARTS), time]


def assemble(columns: Mapping[str, pa.Array], time: str) -> pa.Array | None:
    """A time from whichever of its `time_roles` the columns have: whole, as date and time, or in parts."""

    def part(name: str) -> pa.Array | None:
        if (column := columns.get(f"{time}_{name}")) is None:
            return None
        return pc.replace_substring_regex(pc.utf8_trim_whitespace(column), r"[.,]0+$", "")

    year, month, day, hour, minute, second = map(part, PARTS)
    whole_day, clock = columns.get(f"{time}_date"), columns.get(time)
    if whole_day is None and day is not None:
        for short, century in ((r"^(69|[7-9]\d)$", "19"), (r"^(\d\d)$", "20"), (r"^(\d)$", "200")):
            year = pc.replace_substring_regex(year, short, rf"{century}\1")
        whole_day = pc.utf8_trim(pc.binary_join_element_wise(year, month, day, "-"), "-")
    if clock is None and hour is not None:
        rest = [pa.repeat("00", len(hour)) if p is None else p for p in (minute, second)]
        rest = [pc.replace_substring_regex(pc.utf8_lpad(p, 2, "0"), r"^(\d[.,])", r"0\1") for p in rest]
        is_hour = pc.utf8_is_decimal(hour)  # and not a whole time of day, or nothing
        clock = pc.if_else(is_hour, pc.binary_join_element_wise(hour, *rest, ":"), hour)
    if whole_day is None or clock is None:
        return clock if whole_day is None else whole_day
    return join_date(whole_day, clock)


def without_blanks(column: pa.Array) -> pa.Array:
    """ "" for each way of writing no time. Databases write the year 9999 for "not yet"."""
    text = pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    blank = pc.is_in(pc.utf8_lower(text), pa.array(sorted(MISSING)))
    return pc.if_else(pc.or_(blank, pc.match_substring_regex(text, r"^9999-|/9999\b")), "", text)


def end_of(times: Times) -> Micros:
    """A bare date means the end of that day, and no time means NEVER."""
    return np.where(times.utc == NO_TIME, NEVER, times.utc + np.where(times.written % DAY, 0, DAY - 1))


def unreadable(value: str) -> str:
    """Continues "<column> '<value>' ..."."""
    if re.search(r"(^| )\d\d:\d\d[.,]\d$", value.strip()):
        return "is not a time: a spreadsheet has cut it to minutes and seconds. Use the original file."
    return "is not a date and time. Write it like 2015-03-27 14:05:00."


def table_times(table: Table, column: str) -> pd.Series:
    """A column of times as they are written, whatever their zone; NaT where missing."""
    values = pa.array(table.cells[column].tolist(), pa.string())
    clock = Clock(table.file, table.source, None, table.notes, lambda: [values])
    written = clock.read(values, table.cells.index.to_numpy(), column).written
    times = pd.Series(written.view("datetime64[us]"), table.cells.index)
    table.refuse(times.isna() & ~table.missing(column), column, unreadable(""))
    return times


def as_times(micros: pd.Series) -> pd.Series:
    """NaT stands for NEVER."""
    return micros.astype(np.int64).astype("datetime64[us]").where(micros.abs() < NEVER)
