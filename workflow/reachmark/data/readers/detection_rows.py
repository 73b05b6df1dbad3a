"""The times, counts and names in a batch of detections, and the rows in which they cannot be read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers import vendors
from reachmark.data.readers.batches import Batch, LargeTable, as_numbers
from reachmark.data.readers.identifiers import Mention, identifier
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.roles import Layout
from reachmark.data.readers.selection import among
from reachmark.data.readers.times import NO_TIME, SECOND, Clock, Times, assemble, unreadable

NOT_A_DETECTION, UNREADABLE, LEFT_OUT, FLAGGED = 1, 2, 3, 4


@dataclass
class Export:
    """The file that is being read."""

    table: LargeTable
    layout: Layout
    clock: Clock
    tags: dict[tuple[str, ...], int] = field(default_factory=dict)  # cells -> place in the reader's list
    sites: dict[tuple[str, ...], int] = field(default_factory=dict)

    def heading(self, time: str) -> str:
        return self.layout.heading(time, self.table.units)

    def times(self, text: pa.Array, rows: Batch, role: str) -> Times:
        zone = "UTC" if self.layout.columns.get(role) in self.layout.in_utc else None
        return self.clock.read(text, rows.lines, self.heading(role), rows.columns.get("zone"), zone)


class CheckedRows:
    """Reads the columns of a batch, and marks in `fault` the rows that cannot be read."""

    def __init__(self, export: Export, batch: Batch, fault: NDArray[np.int8], stops: bool):
        self._export, self._batch, self._fault, self._stops = export, batch, fault, stops
        self._columns, self._names = batch.columns, export.layout.columns
        self._wanted = fault == 0
        self.problems = Problems()

    def _refuse(
        self, wrong: NDArray[np.bool_], name: str, values: pa.Array, why: Callable[[str], str]
    ) -> None:
        rows, lines = np.flatnonzero(wrong & self._wanted), self._batch.lines
        self._fault[rows] = UNREADABLE
        if len(rows) and self._stops:
            value = str(values[rows[0]].as_py() or "")[:80]
            more = f" (The next such row is line {lines[rows[1]]}.)" if len(rows) > 1 else ""
            remedy = f"To drop and count such rows, set `cleaning: {{unreadable: drop}}`.{more}"
            if len(rows) == self._wanted.sum() > 1:
                remedy = "Every row is like this. If another column is meant, name it under `columns`."
            with self.problems.caught():
                raise self._export.table.file.error(f"{name} '{value}' {why(value)} {remedy}", lines[rows[0]])

    def times(self, role: str) -> NDArray[np.int64]:
        text = assemble(self._columns, role)
        time = self._export.times(text, self._batch, role).utc
        self._refuse(time == NO_TIME, self._export.heading(role), text, unreadable)
        return time

    def refuse_nameless(
        self, mentions: Sequence[Mention], index: NDArray[np.int32], roles: Sequence[str],
        is_rounded: Callable[[str], bool],
    ) -> None:  # fmt: skip
        role = next(role for role in roles if role in self._columns)
        wrong = np.array([not mention.name or is_rounded(mention.name) for mention in mentions])[index]

        def why(value: str) -> str:
            return (
                "was rounded by a spreadsheet. Use the original file." if identifier(value) else "is missing."
            )

        self._refuse(wrong, self._names[role], self._columns[role], why)

    def durations(self, time: NDArray[np.int64]) -> NDArray[np.int64]:
        if not vendors.has(self._columns, "departure"):
            return np.zeros(len(time), np.int64)
        end, text = self.times("departure"), assemble(self._columns, "departure")
        early = (end < time) & (end != NO_TIME)
        self._refuse(early, self._export.heading("departure"), text, lambda _: "is before the arrival.")
        return np.where(self._fault == 0, end - time, 0)

    def counts(self, duration: NDArray[np.int64]) -> NDArray[np.int32]:
        least = np.ones(len(duration), np.int32) + (duration > 0)
        if (text := self._columns.get("count")) is None:
            return least
        count = as_numbers(pc.replace_substring_regex(text, r"[,. ](\d{3})\b", r"\1"))
        if self._names["count"] in self._export.layout.guessed:
            count = np.where(among(text, [""]), least, count)
        whole = (count >= 0) & (count < 2**31) & (count == np.floor(count))
        self._refuse(~whole, self._names["count"], text, lambda _: "is not a count of pings.")
        self._fault[(count == 0) & (self._fault == 0)] = NOT_A_DETECTION  # a summary may list silent days
        return np.where(whole, count, 0).astype(np.int32)

    def corrections(self, time: NDArray[np.int64]) -> NDArray[np.int64] | int:
        if (text := self._columns.get("correction")) is None:
            return 0
        seconds, empty = as_numbers(text), pc.equal(pc.utf8_trim_whitespace(text), "").to_numpy(False)
        wrong = ~(np.abs(seconds) < 1e10) & ~empty
        self._refuse(wrong, self._names["correction"], text, lambda _: "is not a number.")
        return np.round(np.where(empty | wrong | (time == NO_TIME), 0, seconds) * SECOND).astype(np.int64)
