"""What tables of tags, deployments and stations share: columns by role."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers import vendors
from reachmark.data.readers.contents import NO, YES
from reachmark.data.readers.identifiers import identifier, mangled
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.roles import recognise
from reachmark.data.readers.rows import HEAD_ROWS, MISSING, read_sheets
from reachmark.data.readers.states import match_state, state_column
from reachmark.data.readers.streams import InputFile, unpack
from reachmark.data.readers.tables import Table, read_with_header, select_rows
from reachmark.data.readers.times import (
    NO_TIME,
    Clock,
    Times,
    assemble,
    time_roles,
    unreadable,
    without_blanks,
)
from reachmark.files import StrPath
from reachmark.study.data import DataKeys
from reachmark.study.sources import Source


class Metadata:
    """One table. Reading a column records its fault and goes on, so that all the faults are found."""

    def __init__(self, kind: str, table: Table, keys: DataKeys, notes: list[str]):
        table = select_rows(table)
        file, source = table.file, table.source
        cells = table.cells
        layout = recognise(
            kind, file, table.header_line, list(cells), lambda c: cells[c].tolist(), source, notes
        )
        if layout.format.only and "record" in layout.columns:
            cells = cells[cells[layout.columns["record"]].str.lower().isin(layout.format.only)]
        if cells.empty and not layout.format.lends:
            raise file.error(f"there are no {kind} under the header. Add them, or leave the table out.")
        notes += table.notes
        self.table, self.layout = replace(table, cells=cells, notes=notes), layout
        self.columns, self.problems, self._keys = layout.columns, Problems(), keys
        self.covariates: list[str] = []
        zone = source.zone or layout.format.zone or keys.data.zone
        if layout.format.caution and not zone:
            notes.append(f"{file.name}: {layout.format.caution}, but without `zone` they are read as UTC.")
        self._clock = Clock(file, source, zone, notes, lambda: map(self._text, vendors.TIMES))

    def record(self) -> None:
        """Note the role of each column."""
        chosen = {self.table.column(name): "where" for name in self.table.source.where}
        used = dict.fromkeys(self.covariates, "covariate") | chosen
        used |= {column: role for role, column in self.columns.items()}
        self.layout.record(self.table.notes, self.table.file, list(self.table.cells), used)

    def frame(self, **columns: object) -> pd.DataFrame:
        """The columns as a table, beside each row's place for messages."""
        lines = self.table.cells.index
        return pd.DataFrame({**columns, "file": str(self.table.file), "line": lines}, index=lines)

    def has(self, role: str) -> bool:
        return vendors.has(self.columns, role)

    def refuse(self, wrong: object, role: str, fault: str) -> None:
        with self.problems.caught():
            roles = [role, *time_roles(role), f"local_{role}"]
            column = next(filter(None, map(self.columns.get, roles)), self.table.cells.columns[0])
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
        columns = {
            part: without_blanks(pa.array(self.cells(part).tolist(), pa.string()))
            for part in time_roles(role)
            if part in self.columns
        }
        text = assemble(columns, role)
        return pa.repeat("", len(self.table.cells)) if text is None else text

    def times(self, role: str, required: bool = False) -> Times:
        """NO_TIME where a cell is empty. GLATOS has two columns: one in UTC, or else one in local time."""
        local = f"local_{role}"
        empty, no_local = (pc.equal(self._text(name), "").to_numpy(False) for name in (role, local))
        self.refuse(empty & no_local & required, role, "is missing. Fill it in, or remove the row.")
        paired = local in self.columns
        if paired or ("zone" in self.columns and self.columns.get(role) in self.layout.in_utc):
            times = self._read(role, ~empty, "UTC", zoned=False)
        else:
            times = self._read(role, ~empty)
        if not paired:
            return times
        other = self._read(local, empty & ~no_local, self.table.source.zone or self._keys.data.zone)
        return Times(np.where(empty, other.utc, times.utc), np.where(empty, other.written, times.written))

    def _read(
        self, role: str, wanted: NDArray[np.bool_], zone: str | None = None, zoned: bool = True
    ) -> Times:
        text, lines = pc.if_else(wanted, self._text(role), ""), self.table.cells.index.to_numpy()
        heading = self.layout.heading(role, self.table.units)
        with self.problems.caught():
            zones = self._text("zone") if zoned and "zone" in self.columns else None
            times = self._clock.read(text, lines, heading, zones, zone)
            for row in np.flatnonzero((times.utc == NO_TIME) & wanted)[:5]:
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
        kilometres = self.cells("river_km").str.replace(",", ".").str.replace("−", "-")
        return position | {"river_km": pd.to_numeric(kilometres, errors="coerce").astype(float)}

    def flags(self, role: str) -> pd.Series:
        words = self.cells(role).str.lower()
        self.refuse(~words.isin(YES | NO | MISSING), role, "is not true or false. Correct it.")
        return words.isin(YES)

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
    """Each table that can be read. The faults found in it while it is in use join `problems`."""
    source = keys.data.source(kind)
    assert source is not None
    tables = []
    for file in unpack(paths):
        with problems.caught():
            tables.append(_read(kind, file, source))
            tables += [_read(kind, file, sheet) for sheet in _lending_sheets(kind, file, source)]
    headers = [vendors.Header(kind, list(table.cells)) for table in tables]
    for table, header in zip(tables, headers, strict=True):
        with problems.caught():
            own = _own_keys(table.source, header, headers)
            metadata = Metadata(kind, replace(table, source=own), keys, notes)
            yield metadata
            metadata.record()
            metadata.problems.stop_if_any()


def _read(kind: str, file: InputFile, source: Source) -> Table:
    """With all its rows."""
    tests = [vendors.header_test(kind, source, lending) for lending in (False, True)]
    # In a workbook, a sheet that only lends must not pass for the table itself.
    tests = tests[:1] if file.kind == "workbook" and not source.sheet else tests
    whole = source.model_copy(update={"where": {}})
    return replace(
        read_with_header(file, whole, lambda cells: any(test(cells) for test in tests)), source=source
    )


def _own_keys(source: Source, header: vendors.Header, headers: list[vendors.Header]) -> Source:
    """The study's keys, less those that are meant for the other files of this table."""

    def is_for_another(name: str) -> bool:
        return not header.holds(name) and any(other.holds(name) for other in headers)

    def has_releases(names: vendors.Header) -> bool:
        declared = [name for role, name in source.columns.items() if vendors.time_of(role) == "release_time"]
        return names.plainly_has("release_time") or any(name and names.holds(name) for name in declared)

    columns = {role: name for role, name in source.columns.items() if not is_for_another(name)}
    lends = header.format.lends
    if header.kind == "tags" and not has_releases(header) and any(map(has_releases, headers)):
        columns, lends = columns | {"release_time": ""}, True  # so its `date` is not that of a release
    where = {name: values for name, values in source.where.items() if not (lends and is_for_another(name))}
    return source.model_copy(update={"columns": columns, "where": where})


def _lending_sheets(kind: str, file: InputFile, source: Source) -> list[Source]:
    """The other sheets of a workbook that complete its table, as GLATOS's Recovery does."""
    if file.kind != "workbook" or not any(spec.lends for spec in vendors.formats(kind).values()):
        return []
    plain = source.model_copy(update={"columns": {}, "where": {}})
    lends = vendors.header_test(kind, plain, lending=True)
    return [
        plain.model_copy(update={"sheet": name})
        for name, rows in read_sheets(file).items()
        if any(lends(cells) for _, cells in rows[:HEAD_ROWS])
    ]
