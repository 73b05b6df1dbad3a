"""Files of detections, in any mix of formats, to batches of numbers.

Names are replaced by their place in `tags` and `sites`, so the work on text is done once a name, and nothing
that a user wrote reaches the database.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.readers import vendors
from reachmark.readers.batches import Batch, LargeTable, ahead
from reachmark.readers.identifiers import Mention, identifier, mangled
from reachmark.readers.rows import tidy
from reachmark.readers.streams import InputFile
from reachmark.readers.times import NO_TIME, SECOND, Clock, join_date, unreadable
from reachmark.study.data import DataKeys

NOT_A_DETECTION, UNREADABLE = 1, 2

PINGS = pa.schema(
    {
        "time": pa.int64(),
        "tag": pa.int32(),
        "site": pa.int32(),
        "line": pa.int64(),
        "fault": pa.int8(),  # 0, NOT_A_DETECTION or UNREADABLE
        "duration": pa.int64(),  # of a residency event
        "count": pa.int32(),
    }
)


@dataclass(frozen=True)
class Tag(Mention):
    animal: str


@dataclass(frozen=True)
class Site(Mention):
    """A receiver, with what the detections say of its place."""

    station: str
    state: str
    latitude: float
    longitude: float
    is_release: bool


class DetectionReader:
    """Reads file after file, and gathers the names in them."""

    def __init__(self, keys: DataKeys, notes: list[str], unused_roles: set[str]):
        source = keys.data.source("detections")
        assert source is not None
        self._keys, self._source, self._notes, self._unused = keys, source, notes, unused_roles
        self.tags: list[Tag] = []
        self.sites: list[Site] = []
        self.formats: dict[InputFile, str] = {}
        self.has_stays = False

    def read(self, file: InputFile, alone: bool) -> Iterator[pa.RecordBatch]:
        """Unless it is `alone`, a file that is known to hold something else is passed over."""
        table = LargeTable(file, self._source, vendors.header_test("detections", self._source), self._notes)
        if other := vendors.holds_something_else(table.header, self._source):
            if not alone:
                self._notes.append(f"{file.name} holds {other}, not detections, and is passed over.")
                return
            if other.endswith("events"):
                raise file.error(
                    f"this is an export of {other}. Export the detections instead.", table.header_line
                )
        layout = vendors.recognise("detections", file, table.header_line, table.header, self._source)
        self.formats[file] = layout.format
        columns = self._needed(layout.columns)
        mixed = bool(layout.only)
        self.has_stays |= "departure" in columns or "count" in columns
        timed: dict[str, str] = {
            role: columns[role] for role in ("time", "time_date", "departure") if role in columns
        }

        def every_time() -> Iterator[pa.Array]:
            for batch in table.batches(timed, mixed):
                yield from batch.columns.values()

        zone = self._source.zone or layout.zone or self._keys.data.zone
        clock = Clock(file, self._source, zone, self._notes, every_time)
        known: tuple[dict, dict] = {}, {}
        rows, has_seconds = 0, False
        for batch in ahead(table.batches(columns, mixed)):
            for role, values in layout.only.items():
                wanted = pc.is_in(
                    pc.utf8_upper(pc.utf8_trim_whitespace(batch.columns[role])), pa.array(values)
                )
                if not pc.all(wanted).as_py():
                    yield self._others(file, batch.lines[~wanted.to_numpy(False)], known)
                    batch = batch.filter(wanted.to_numpy(False))
            if len(batch.lines):
                pings = self._convert(file, batch, columns, clock, known)
                rows += len(pings)
                has_seconds = has_seconds or bool((pings["time"].to_numpy() % (60 * SECOND)).any())
                yield pings
        if rows >= 50 and not has_seconds:
            self._notes.append(
                f"{file.name}: times have no seconds, so pings in one minute count as repeats."
            )

    def _needed(self, columns: dict[str, str]) -> dict[str, str]:
        unused = set(self._unused)
        if "tag" not in columns:
            unused -= {"animal"}
        if "receiver" not in columns or "departure" in columns:
            unused -= {"station"} if "station" in columns else {"state"}
        return {role: name for role, name in columns.items() if role not in unused}

    def _others(self, file: InputFile, lines: NDArray[np.int64], known: tuple[dict, dict]) -> pa.RecordBatch:
        batch = Batch(lines, {"tag": pa.repeat("", len(lines)), "receiver": pa.repeat("", len(lines))})
        tag, site = self._encode(file, batch, known)
        zeros = np.zeros(len(lines), np.int32)
        return pa.record_batch(
            [np.full(len(lines), NO_TIME), tag, site, lines, zeros + NOT_A_DETECTION, zeros, zeros], PINGS
        )

    def _convert(
        self, file: InputFile, batch: Batch, names: dict[str, str], clock: Clock, known: tuple[dict, dict]
    ) -> pa.RecordBatch:
        columns, lines = batch.columns, batch.lines
        written = columns.get("time", columns.get("time_date"))
        if "time" in columns and "time_date" in columns:
            written = join_date(columns["time_date"], columns["time"])
        heading = " ".join(names[role] for role in ("time_date", "time") if role in names)
        time = clock.read(written, lines, heading, columns.get("zone")).utc
        tag, site = self._encode(file, batch, known)
        release = np.array([site.is_release for site in self.sites])[site]
        fault = np.where(release, NOT_A_DETECTION, 0).astype(np.int8)

        def refuse(wrong: NDArray[np.bool_], name: str, values: pa.Array, why: Callable[[str], str]) -> None:
            rows = np.flatnonzero(wrong & (fault == 0))
            if len(rows) and self._keys.cleaning.unreadable == "stop":
                value = str(values[rows[0]].as_py() or "")[:80]
                more = f" (The next such row is line {lines[rows[1]]}.)" if len(rows) > 1 else ""
                remedy = "To drop and count such rows, set `cleaning: {unreadable: drop}`."
                raise file.error(f"{name} '{value}' {why(value)} {remedy}{more}", lines[rows[0]])
            fault[rows] = UNREADABLE

        refuse(time == NO_TIME, heading, written, unreadable)
        for mentions, index, roles in (
            (self.tags, tag, ("tag", "animal")),
            (self.sites, site, ("receiver", "station", "state")),
        ):
            role = next(role for role in roles if role in columns)
            wrong = np.array([not mention.name or mangled(mention.name) for mention in mentions])[index]
            refuse(wrong, names[role], columns[role], _why_nameless)
        duration, count = np.zeros(len(lines), np.int64), np.ones(len(lines))
        if "departure" in columns:
            end = clock.read(columns["departure"], lines, names["departure"], columns.get("zone")).utc
            refuse(end == NO_TIME, names["departure"], columns["departure"], unreadable)
            refuse(end < time, names["departure"], columns["departure"], lambda _: "is before the arrival.")
            duration = np.where(fault == 0, end - time, 0)
            count += duration > 0
        if "count" in columns:
            count = _numbers(pc.replace_substring_regex(columns["count"], r"[,. ](\d{3})\b", r"\1"))
            whole = (count >= 1) & (count < 2**31) & (count == np.floor(count))
            refuse(~whole, names["count"], columns["count"], lambda _: "is not a count of 1 or more.")
        if "correction" in columns:
            seconds = _numbers(columns["correction"])
            empty = pc.equal(pc.utf8_trim_whitespace(columns["correction"]), "").to_numpy(False)
            refuse(
                ~(np.abs(seconds) < 1e10) & ~empty,
                names["correction"],
                columns["correction"],
                lambda _: "is not a number.",
            )
            time = time + np.round(np.where(empty | (fault > 0), 0, seconds) * SECOND).astype(np.int64)
        return pa.record_batch(
            [time, tag, site, lines, fault, duration, np.where(fault == 0, count, 0).astype(np.int32)], PINGS
        )

    def _encode(
        self, file: InputFile, batch: Batch, known: tuple[dict, dict]
    ) -> tuple[NDArray[np.int32], ...]:
        def new_tag(row: dict[str, str], line: int) -> Tag:
            animal = identifier(row.get("animal", ""))
            name = identifier(
                row.get("tag", animal), identifier(row.get("code_space", "")) or self._keys.data.code_space
            )
            return Tag(name, file, line, animal)

        def new_site(row: dict[str, str], line: int) -> Site:
            receiver, station, state = (tidy(row.get(role, "")) for role in ("receiver", "station", "state"))
            # OTN and ETN's residency events list releases among the detections.
            release = receiver.lower() == "release" or (
                receiver.lower() == "none" and station.lower().startswith("rel")
            )
            latitude, longitude = _numbers(pa.array([row.get("latitude", ""), row.get("longitude", "")]))
            if latitude == longitude == 0:  # VUE's way of saying unknown
                latitude = longitude = np.nan
            name = receiver if release else identifier(receiver) or identifier(station) or state
            return Site(name, file, line, identifier(station), state, latitude, longitude, release)

        return (
            _encode(batch, ("tag", "code_space", "animal"), known[0], self.tags, new_tag),
            _encode(batch, ("receiver", "station", "state"), known[1], self.sites, new_site),
        )


def _encode(
    batch: Batch,
    roles: tuple[str, ...],
    known: dict,
    mentions: list[Any],
    new: Callable[[dict[str, str], int], Any],
) -> NDArray[np.int32]:
    """Each row's place in `mentions`, which grows by the combinations of these columns not yet `known`."""
    columns = [batch.columns[role].cast(pa.string()) for role in roles if role in batch.columns]
    index = None
    for column in columns:
        own = pc.dictionary_encode(column).indices.to_numpy()
        index = own if index is None else pd.factorize(index.astype(np.int64) << 32 | own)[0]
    assert index is not None
    first = np.empty(index.max() + 1, np.int64)
    first[index[::-1]] = np.arange(len(index))[::-1]
    places = []
    for row, key in zip(
        first, zip(*(column.take(first).to_pylist() for column in columns), strict=True), strict=True
    ):
        if key not in known:
            known[key] = len(mentions)
            cells = {role: str(column[row].as_py()) for role, column in batch.columns.items()}
            mentions.append(new(cells, int(batch.lines[row])))
        places.append(known[key])
    return np.array(places, np.int32)[index]


def _numbers(text: pa.Array) -> NDArray[np.float64]:
    text = pc.replace_substring(pc.utf8_trim_whitespace(text), ",", ".")
    numeric = pc.match_substring_regex(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
    return (
        pc.if_else(numeric, pc.utf8_ltrim(text, "+"), "nan").cast(pa.float64()).to_numpy(False, writable=True)
    )


def _why_nameless(value: str) -> str:
    return "was rounded by a spreadsheet. Use the original file." if mangled(value) else "is missing."
