"""Files of detections, in any mix of formats, to batches of numbers.

Names are replaced by their place in `tags` and `sites`, so the work on text is done once a name, and nothing
that a user wrote reaches the database.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers import vendors
from reachmark.data.readers.batches import Batch, LargeTable, ahead, as_numbers
from reachmark.data.readers.detection_rows import FLAGGED, LEFT_OUT, NOT_A_DETECTION, CheckedRows, Export
from reachmark.data.readers.identifiers import Mention, identifier, lost_digits, mangled, rounded, tag_code
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.releases import RELEASE_ROLES, Releases
from reachmark.data.readers.roles import Layout, recognise_large
from reachmark.data.readers.rows import tidy
from reachmark.data.readers.selection import Selection, among, key
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.times import SECOND, Clock
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.data import DataKeys
from reachmark.study.sources import Source

FIX = "km "  # before the kilometre of a detection that has no other place
_PLACES = ("receiver", "station", "state", "river_km")  # the first that a row has names its site

PINGS = pa.schema(
    {
        "time": pa.int64(),
        "tag": pa.int32(),
        "site": pa.int32(),
        "line": pa.int64(),
        "fault": pa.int8(),  # 0, or one of the four in `detection_rows.py`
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
    array: str = ""
    river_km: float = np.nan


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
        self.carried = Releases(keys)
        self.chosen_tags: set[int] = set()  # those with a row that `where` keeps
        self._selection = Selection(source)
        self._unfound: dict[str, ReachmarkError] = {}
        self._found: set[str] = set()

    def read(self, file: InputFile, alone: bool) -> Iterator[pa.RecordBatch]:
        """Unless it is `alone`, a file that is known to hold something else is passed over."""
        table = LargeTable(file, self._source, vendors.header_test("detections", self._source), self._notes)
        if other := vendors.holds_something_else(table.header, self._source):
            if not alone:
                self._notes.append(f"{file.name} holds {other}, not detections, and is passed over.")
                return
            if other in vendors.formats("detections"):
                raise file.error(
                    f"this is an export of {other}. Export the detections instead.", table.header_line
                )
        layout = recognise_large("detections", table, self._own_keys(table, alone), self._notes, self._unused)
        self.formats[file] = layout.format.name
        layout = replace(layout, columns=self._needed(layout))
        columns, selecting = layout.columns, self._selection.open(table)
        layout.record(self._notes, file, table.header, selecting | {c: role for role, c in columns.items()})
        self.has_stays |= "departure" in columns or "count" in columns
        export = Export(table, layout, self._clock(table, layout))
        rows, has_seconds = 0, False
        for batch in ahead(table.batches(columns | {key(column): column for column in selecting})):
            if len(batch.lines):
                pings = self._convert(export, batch)
                sound = pings["time"].to_numpy()[pings["fault"].to_numpy() == 0]
                rows += len(sound)
                has_seconds = has_seconds or bool((sound % (60 * SECOND)).any())
                yield pings
        if rows >= 50 and not has_seconds and "count" not in columns:
            self._notes.append(
                f"{file.name}: times have no seconds, so pings in one minute count as repeats."
            )

    def finish(self) -> None:
        """What can be said only once every file is read."""
        self._notes.extend(lost_digits(self.tags))
        problems = Problems()
        problems.messages += [str(error) for name, error in self._unfound.items() if name not in self._found]
        with problems.caught():
            self._selection.finish(self._notes)
        problems.stop_if_any()

    def _own_keys(self, table: LargeTable, alone: bool) -> Source:
        """Among files of several formats, a column that the study names need be in only some."""
        header, own = vendors.Header("detections", table.header), {}
        for role, name in self._source.columns.items():
            if alone or header.holds(name):
                own[role] = name
                self._found.add(name)
            else:
                message = f"there is no column '{name}'. {suggest(name, table.header)}"
                self._unfound.setdefault(name, table.file.error(message, table.header_line))
                self._notes.append(
                    f"{table.file.name} has no column '{name}', so {role} is left to be recognised."
                )
        return self._source.model_copy(update={"columns": own})

    def _needed(self, layout: Layout) -> dict[str, str]:
        columns, unused = layout.columns, set(self._unused)
        if "tag" not in columns:
            unused -= {"animal"}
        if "receiver" not in columns or "departure" in columns:
            unused -= {next((role for role in _PLACES[1:] if role in columns), "")}
        if not (layout.format.events or vendors.has(columns, "release_time")):
            unused |= set(RELEASE_ROLES)
        return {role: name for role, name in columns.items() if role not in unused}

    def _clock(self, table: LargeTable, layout: Layout) -> Clock:
        source, spec, name = self._source, layout.format, table.file.name
        timed = {role: column for role, column in layout.columns.items() if vendors.time_of(role)}

        def every_time() -> Iterator[pa.Array]:
            for batch in table.batches(timed):
                yield from batch.columns.values()

        zone = source.zone or spec.zone or self._keys.data.zone
        if spec.caution and not zone:
            self._notes.append(f"{name}: {spec.caution}, but without `zone` they are read as UTC.")
        if (column := layout.columns.get("time")) in layout.in_utc and zone not in (None, "UTC"):
            text = (
                f"{name}: {spec.name}'s detections are in UTC, so `zone: {zone}` is not applied. "
                f"Remove it or, if these times really are local, add `columns: {{time: {column}}}`."
            )
            self._notes.append(Doubt("reading", text, "note"))
        return Clock(table.file, source, zone, self._notes, every_time)

    def _convert(self, export: Export, batch: Batch) -> pa.RecordBatch:
        layout, count = export.layout, len(batch.lines)
        fault = np.zeros(count, np.int8)
        if layout.format.only and "record" in batch.columns:
            # A fish that is found dead at a line had got that far.
            found = layout.format.events.get("death", ()) if self._keys.route else ()
            fault[~among(batch.columns["record"], [*layout.format.only, *found])] = NOT_A_DETECTION
        chosen, places = self._selection.chosen(batch), batch
        if fault.any():  # the cells of other records are not places, nor tags and times unless of an event
            places = _blanked(batch, fault == 0, _PLACES if layout.format.events else batch.columns)
            batch = batch if layout.format.events else places
        if not chosen.all():
            places = _blanked(places, chosen, ["state"])
        tag, site = self._encode(export, places)
        fault[np.array([site.is_release for site in self.sites])[site]] = NOT_A_DETECTION
        flagged = self._selection.flagged(batch, chosen & (fault == 0))
        if self._source.where:
            fault = np.where(chosen | (fault > 0), fault, np.where(flagged, FLAGGED, LEFT_OUT)).astype(
                np.int8
            )
            self.chosen_tags.update(np.unique(tag[chosen]).tolist())
        # A condition on the type, place or quality of a detection says nothing about which animals count.
        of_pings = [c for role, c in layout.columns.items() if role in ("record", "array", *_PLACES)]
        of_pings += self._selection.flags
        self.carried.gather(
            export.table.file,
            layout,
            batch,
            tag,
            export.times,
            lambda rows: self._selection.chosen(rows, of_pings),
        )
        rows = CheckedRows(export, batch, fault, self._keys.cleaning.unreadable == "stop")
        time = rows.times("time")
        rows.refuse_nameless(self.tags, tag, ("tag", "animal"), rounded)
        rows.refuse_nameless(self.sites, site, _PLACES, mangled)
        duration = rows.durations(time)
        pings, time = rows.counts(duration), time + rows.corrections(time)
        rows.problems.stop_if_any()
        sound = fault == 0
        return pa.record_batch([time, tag, site, batch.lines, fault, duration * sound, pings * sound], PINGS)

    def _encode(self, export: Export, batch: Batch) -> tuple[NDArray[np.int32], ...]:
        file = export.table.file

        def new_tag(row: dict[str, str], line: int) -> Tag:
            animal = identifier(row.get("animal", ""))
            space = identifier(row.get("code_space", "")) or self._keys.data.code_space
            return Tag(tag_code(row.get("tag", animal), space), file, line, animal)

        def new_site(row: dict[str, str], line: int) -> Site:
            receiver, station, state = (tidy(row.get(role, "")) for role in ("receiver", "station", "state"))
            # OTN and ETN's residency events list releases among the detections.
            release = receiver.lower() == "release" or (
                receiver.lower() == "none" and station.lower().startswith("rel")
            )
            latitude, longitude, km = as_numbers(
                pa.array([row.get(role, "") for role in ("latitude", "longitude", "river_km")])
            )
            if latitude == longitude == 0:  # VUE's way of saying unknown
                latitude = longitude = np.nan
            receiver = receiver.removesuffix("(lost/found)")  # OTN's remark
            name = receiver if release else identifier(receiver) or identifier(station) or state
            name = name or ("" if np.isnan(km) else f"{FIX}{km:g}")  # a fix from a boat
            array = identifier(row.get("array", ""))
            return Site(name, file, line, identifier(station), state, latitude, longitude, release, array, km)

        return (
            _encode(batch, ("tag", "code_space", "animal"), export.tags, self.tags, new_tag),
            _encode(batch, (*_PLACES, "array"), export.sites, self.sites, new_site),
        )


def _blanked(batch: Batch, kept: NDArray[np.bool_], roles: Iterable[str]) -> Batch:
    texts = {role: batch.columns[role].cast(pa.string()) for role in roles if role in batch.columns}
    return Batch(batch.lines, batch.columns | {r: pc.if_else(kept, text, "") for r, text in texts.items()})


def _encode(
    batch: Batch,
    roles: tuple[str, ...],
    known: dict[tuple[str, ...], int],
    mentions: list[Any],
    new: Callable[[dict[str, str], int], Any],
) -> NDArray[np.int32]:
    """Each row's place in `mentions`, which grows by the combinations of these columns not yet `known`."""
    present = [role for role in roles if role in batch.columns]
    index, first = batch.distinct(present)
    names = zip(*(batch.columns[role].take(first).to_pylist() for role in present), strict=True)
    places = []
    for row, name in zip(first, names, strict=True):
        if name not in known:
            known[name] = len(mentions)
            cells = {role: str(column[row].as_py()) for role, column in batch.columns.items()}
            mentions.append(new(cells, int(batch.lines[row])))
        places.append(known[name])
    return np.array(places, np.int32)[index]
