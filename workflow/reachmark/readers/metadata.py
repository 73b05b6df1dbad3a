"""What tables of tags, deployments and stations share: columns by role."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from reachmark.files import StrPath
from reachmark.readers import vendors
from reachmark.readers.identifiers import identifier, mangled
from reachmark.readers.problems import Problems
from reachmark.readers.rows import MISSING
from reachmark.readers.states import match_state, state_column
from reachmark.readers.streams import InputFile, unpack
from reachmark.readers.tables import read_with_header
from reachmark.readers.times import NO_TIME, Clock, Times, join_date, unreadable
from reachmark.study.data import DataKeys

_TIME_ROLES = (
    "release_time",
    "local_release_time",
    "expiry_time",
    "removal_time",
    "activation_time",
    "start",
    "stop",
    "last_download",
)
_YES, _NO = {"1", "1.0", "true", "t", "yes", "y", "x"}, {"0", "0.0", "false", "f", "no", "n", *MISSING}


class Metadata:
    """One file. Reading a column records its fault and goes on, so that all the faults are found."""

    def __init__(self, kind: str, file: InputFile, keys: DataKeys, notes: list[str]):
        source = keys.data.source(kind)
        assert source is not None
        table = read_with_header(file, source, vendors.header_test(kind, source))
        layout = vendors.recognise(kind, file, table.header_line, list(table.cells), source)
        cells = table.cells
        for role, values in layout.only.items():
            cells = cells[cells[layout.columns[role]].str.lower().isin(values)]
        if cells.empty:
            raise file.error(f"there are no {kind} under the header. Add them, or leave the table out.")
        notes += table.notes
        self.table = replace(table, cells=cells, notes=notes)
        self.columns, self.problems, self._keys = dict(layout.columns), Problems(), keys
        zone = source.zone or layout.zone or keys.data.zone
        if layout.caution and not zone:
            notes.append(f"{file.name}: {layout.caution}, but without `zone` they are read as UTC.")
        self._clock = Clock(file, source, zone, notes, lambda: (self._text(role) for role in _TIME_ROLES))

    def frame(self, **columns: object) -> pd.DataFrame:
        """The columns as a table, beside each row's place for messages."""
        lines = self.table.cells.index
        return pd.DataFrame({**columns, "file": str(self.table.file), "line": lines}, index=lines)

    def has(self, role: str) -> bool:
        return role in self.columns or f"{role}_date" in self.columns

    def refuse(self, wrong: object, role: str, fault: str) -> None:
        with self.problems.caught():
            column = self.columns.get(role) or self.columns.get(f"{role}_date") or self.table.cells.columns[0]
            self.table.refuse(pd.Series(np.asarray(wrong)), column, fault)

    def cells(self, role: str) -> pd.Series:
        if role not in self.columns:
            return pd.Series("", self.table.cells.index, dtype="str")
        return self.table.cells[self.columns[role]]

    def names(self, role: str) -> pd.Series:
        names = self.cells(role).map(identifier)
        self.refuse(names.map(mangled), role, "was rounded by a spreadsheet. Enter it again as text.")
        return names

    def _text(self, role: str) -> pa.Array:
        if not self.has(role):
            return pa.repeat("", len(self.table.cells))
        # Databases write the year 9999 for "not yet".
        day, time = (
            pa.array(
                cells.mask(
                    cells.str.lower().isin(MISSING) | cells.str.contains(r"^9999-|/9999\b"), ""
                ).tolist(),
                pa.string(),
            )
            for cells in (self.cells(f"{role}_date"), self.cells(role))
        )
        return join_date(day, time) if f"{role}_date" in self.columns else time

    def times(self, role: str, required: object = False) -> Times:
        """NO_TIME where a cell is empty."""
        text, lines = self._text(role), self.table.cells.index.to_numpy()
        heading = " ".join(self.columns.get(name, "") for name in (f"{role}_date", role)).strip()
        empty = np.array([not cell for cell in text.to_pylist()])
        self.refuse(empty & required, role, "is missing. Fill it in, or remove the row.")
        with self.problems.caught():
            # GLATOS's zone describes only its local column, and the other is headed UTC.
            zoned = "zone" in self.columns and "utc" not in heading.lower()
            times = self._clock.read(text, lines, heading, self._text("zone") if zoned else None)
            for row in np.flatnonzero((times.utc == NO_TIME) & ~empty)[:5]:
                with self.problems.caught():
                    raise self.table.error(
                        f"{heading} '{text[row]}' {unreadable(text[row].as_py())}", lines[row]
                    )
            return times
        return Times(*np.full((2, len(lines)), NO_TIME))

    def numbers(self, role: str) -> pd.Series:
        with self.problems.caught():
            if role in self.columns:
                return self.table.numbers(self.columns[role])
        return pd.Series(np.nan, self.table.cells.index)

    def position(self) -> dict[str, pd.Series]:
        """Only some rules use a position, so one that is not in decimal degrees is noted and left out."""
        position = {}
        for role, limit in (("latitude", 90), ("longitude", 360)):
            values = pd.to_numeric(
                self.cells(role).str.replace(",", ".").str.replace("−", "-"), errors="coerce"
            )
            position[role] = values.where(values.abs() <= limit).astype(float)
            if (odd := position[role].isna() & ~self.cells(role).str.lower().isin(MISSING)).any():
                place = f"{self.table.file.name}, line {odd.idxmax()}"
                self.table.notes.append(
                    f"{place}: {role} '{self.cells(role)[odd].iloc[0]}' is not in degrees."
                )
        return position

    def flags(self, role: str) -> pd.Series:
        words = self.cells(role).str.lower()
        self.refuse(~words.isin(_YES | _NO), role, "is not true or false. Correct it.")
        return words.isin(_YES)

    def states(self, role: str, guess: bool = False) -> pd.Series:
        """With `guess`, a table without this role may have a column that holds nothing but states."""
        states, codes = self._keys.states or [], self._keys.data.codes
        if guess and role not in self.columns:
            for column in self.table.cells:
                values = self.table.cells[column][~self.table.missing(column)].unique()
                named = len(values) and not any(value.isdecimal() for value in values)
                if named and all(match_state(value, states, codes) is not None for value in values):
                    self.table.notes.append(f"{self.table.file.name}: {role} is read from '{column}'.")
                    self.columns[role] = column
                    break
        with self.problems.caught():
            if role in self.columns:
                return state_column(self.table, self.columns[role], states, codes)
        return pd.Series(np.nan, self.table.cells.index, dtype="str")


def read_metadata(
    kind: str, paths: Iterable[StrPath], keys: DataKeys, notes: list[str], problems: Problems
) -> Iterator[Metadata]:
    """Each file that can be read. The faults found in it while it is in use join `problems`."""
    for file in unpack(paths):
        with problems.caught():
            metadata = Metadata(kind, file, keys, notes)
            yield metadata
            metadata.problems.stop_if_any()
