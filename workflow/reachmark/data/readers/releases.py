"""The releases, removals and deaths that an export of detections carries."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers.batches import Batch, as_numbers
from reachmark.data.readers.identifiers import identifier
from reachmark.data.readers.roles import Layout
from reachmark.data.readers.selection import among
from reachmark.data.readers.states import match_state
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.times import (
    NO_TIME,
    Times,
    assemble,
    end_of,
    time_roles,
    unreadable,
    without_blanks,
)
from reachmark.errors import suggest
from reachmark.study.data import DataKeys

_PLACE = ("latitude", "longitude", "river_km")
RELEASE_ROLES = (
    *time_roles("release_time"),
    *time_roles("removal_time"),
    *(f"release_{role}" for role in ("state", "station", *_PLACE)),
)

TimeReader = Callable[[pa.Array, Batch, str], Times]  # the text, its rows, and its role


class Releases:
    """A release is either a row of its own, as in PTAGIS, or repeated beside each detection, as in GLATOS.

    In the frames, `tag` is a place in the reader's list of tags.
    """

    def __init__(self, keys: DataKeys):
        self._keys = keys
        self.releases: list[pd.DataFrame] = []
        self.deaths: list[pd.DataFrame] = []
        self.only_heard = False  # whether some file cannot list the animals that were never heard

    def gather(
        self, file: InputFile, layout: Layout, batch: Batch, tag: NDArray[np.int32], read: TimeReader,
        chosen: Callable[[Batch], NDArray[np.bool_]],
    ) -> None:  # fmt: skip
        batch = Batch(batch.lines, {**batch.columns, "number": pa.array(tag)})
        events = layout.format.events if "record" in batch.columns else {}

        def rows_of(event: str) -> Batch:
            return batch.take(np.flatnonzero(among(batch.columns["record"], events[event])))

        def times(rows: Batch, role: str) -> Times:
            return _times(file, layout, rows, role, read)

        if events and len((dead := rows_of("death")).lines):
            self.deaths.append(
                pd.DataFrame({"tag": dead.columns["number"].to_numpy(), "time": end_of(times(dead, "time"))})
            )
        if self._keys.data.tags or not (events or layout.heading("release_time", {})):
            return
        roles = [role for role in RELEASE_ROLES if role in batch.columns]
        rows = rows_of("release") if events else batch.take(batch.distinct(["number", *roles])[1])
        if not len(rows.lines):
            return
        release, station = times(rows, "release_time").utc, _names(rows, "release_station")
        if events:  # without a release of its own, the animal is let go where and when it is marked
            release = np.where(release == NO_TIME, times(rows, "time").utc, release)
            station = station.where(station != "", _names(rows, "station"))
        blank = pa.repeat("", len(rows.lines))
        frame = pd.DataFrame(
            {
                "tag": rows.columns["number"].to_numpy(),
                "release": release,
                "removal": end_of(times(rows, "removal_time")),
                "state": self._states(file, rows),
                "station": station,
                "station_column": layout.columns.get("release_station", layout.columns.get("station", "")),
                **{role: as_numbers(rows.columns.get(f"release_{role}", blank)) for role in _PLACE},
                "file": str(file),
                "line": rows.lines,
                "chosen": chosen(rows),
            }
        )
        if (release != NO_TIME).any():
            self.releases.append(frame[release != NO_TIME])
            self.only_heard |= not events

    def _states(self, file: InputFile, rows: Batch) -> pd.Series:
        states, names = self._keys.states or [], _names(rows, "release_state")
        meaning: Mapping[str, str | None] = {
            name: match_state(name, states, self._keys.data.codes) for name in names.unique() if name
        }
        for name, state in meaning.items():
            if state is None:
                message = (
                    f"'{name}' is not a state. {suggest(name, states)} Otherwise map it under `data.codes`."
                )
                raise file.error(message, rows.lines[(names == name).argmax()])
        return names.map(meaning).astype("str")


def _names(rows: Batch, role: str) -> pd.Series:
    cells = rows.columns[role].to_pylist() if role in rows.columns else [""] * len(rows.lines)
    return pd.Series(list(map(identifier, cells)), dtype="str")


def _times(file: InputFile, layout: Layout, rows: Batch, role: str, read: TimeReader) -> Times:
    parts = {part: without_blanks(rows.columns[part]) for part in time_roles(role) if part in rows.columns}
    if (text := assemble(parts, role)) is None:
        return Times(*np.full((2, len(rows.lines)), NO_TIME))
    times = read(text, rows, role)
    for row in np.flatnonzero((times.utc == NO_TIME) & pc.not_equal(text, "").to_numpy(False)):
        value, unused = text[row].as_py(), f" To do without it, set `columns: {{{role}: null}}`."
        message = f"{layout.heading(role, {})} '{value[:80]}' {unreadable(value)}{unused * (role != 'time')}"
        raise file.error(message, rows.lines[row])
    return times
