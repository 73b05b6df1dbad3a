"""A plain table of modest size, however it was saved, with line numbers for messages."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reachmark.data.readers.headings import is_unnamed, restored, twins
from reachmark.data.readers.margins import units_row, without_sums
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.rows import (
    HEAD_ROWS,
    MISSING,
    Row,
    binary_rows,
    find_separator,
    name_key,
    split_rows,
    tidy,
)
from reachmark.data.readers.streams import InputFile, read_text, unpack
from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath
from reachmark.study.sources import Source

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '\u202f]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Table:
    file: InputFile
    cells: pd.DataFrame  # text, never NaN; indexed by line number
    source: Source
    header_line: int | None = None
    separator: str = ""
    notes: list[str] = field(default_factory=list)  # what was assumed in reading
    units: dict[str, str] = field(default_factory=dict)  # from a row of units under the header

    def error(self, message: str, line: int | None = None) -> ReachmarkError:
        return self.file.error(message, line)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that occurs, whatever its case and punctuation."""
        for name in names:
            if name in self.cells:
                return name
            for key in (name_key, lambda heading: name_key(restored(heading))):
                if matches := [column for column in self.cells if key(column) == key(name)]:
                    return matches[0]
        return None

    def candidates(self, *names: str) -> list[str]:
        """Every column with one of these names, the likeliest first, but none that repeats another."""
        found = [
            column
            for name in names
            for column in self.cells
            if name_key(re.sub(r"\.\.\.\d+$", "", column)) == name_key(name)
        ]
        kept: list[str] = []
        for column in [*found, *(twin for name in found for twin in twins(name, self.cells))]:
            if not any(self.cells[column].equals(self.cells[other]) for other in kept):
                kept.append(column)
        return kept

    @property
    def row_names(self) -> str | None:
        """The first column, if it holds the names or numbers that R or pandas gave to the rows."""
        first = next(iter(self.cells), None)
        if first is None or self.header_line is None or not is_unnamed(first):
            return None
        cells = self.cells[first]
        if first == "column 1":
            return first if cells.is_unique else None
        # `X` may also be a coordinate, and `X1` the first of several.
        is_text = not cells.str.fullmatch(r"[-+\d.,]*|NA").any()
        return first if cells.is_unique and (is_text or self.counts_rows(first)) else None

    def counts_rows(self, column: str) -> bool:
        """Whether a column numbers the rows, from 0 or 1."""
        return any(self.cells[column].tolist() == [*map(str, range(n, n + len(self.cells)))] for n in (0, 1))

    def column(self, name: str) -> str:
        """The column called `name`, or what the study's `columns` call it. It must exist."""
        wanted = self.source.columns.get(name, name)
        if (found := self.find(wanted)) is None:
            raise self.error(
                f"there is no column '{wanted}'. {suggest(wanted, self.cells)}", self.header_line
            )
        return found

    def missing(self, column: str) -> pd.Series:
        return self.cells[column].str.lower().isin(MISSING)

    def refuse(self, wrong: pd.Series, column: str, fault: str) -> None:
        """Stop at the first row that is `wrong`. `fault` continues "<column> '<value>' ..."."""
        if wrong.any():
            row = int(np.argmax(wrong.to_numpy()))
            more = f" ({wrong.sum():,} rows are like this.)" if wrong.sum() > 1 else ""
            value = self.cells[column].iloc[row][:80]
            raise self.error(f"{column} '{value}' {fault}{more}", self.cells.index[row])

    def labels(self, column: str) -> pd.Series:
        """A column of names, without the `.0` that a spreadsheet or pandas may give to every whole number."""
        cells = self.cells[column]
        return cells.str[:-2] if cells.str.fullmatch(r"\d+[.,]0").all() else cells

    def numbers(self, column: str) -> pd.Series:
        """A column as numbers, NaN where missing."""
        values = self._parse(column)
        self.refuse(values.isna() & ~self.missing(column), column, "is not a number. Correct or clear it.")
        return values

    def covariate(self, column: str) -> pd.Series:
        """Numbers if all the values are, and otherwise text; NaN where missing. It never fails."""
        missing = self.missing(column)
        text = self.cells[column].mask(missing)
        if levels := self.file.levels(self.source.sheet, column):  # a factor stays one, even of numbers
            return text.astype(pd.CategoricalDtype([*dict.fromkeys([*map(tidy, levels), *text.dropna()])]))
        try:
            values = self._parse(column)
        except ReachmarkError as doubt:
            self.notes.append(f"{doubt} Until then the column is text.")
            return text
        odd = values.isna() & ~missing
        if 0 < odd.sum() < values.notna().sum():
            place = f"{self.file.name}, line {odd.idxmax()}"
            self.notes.append(f"{place}: '{text[odd].iloc[0]}' is not a number, so {column} is read as text.")
        names = pd.Series(text[odd].unique(), dtype="str")
        if len(
            twins := names[names.str.casefold().duplicated(keep=False)].sort_values(
                key=lambda n: n.str.casefold()
            )
        ):
            both = f"both '{twins.iloc[0]}' and '{twins.iloc[1]}'"
            self.notes.append(f"{self.file.name}: {column} has {both}, which count as two.")
        return text if odd.any() or text.str.fullmatch(r"0\d+").any() else values

    def _parse(self, column: str) -> pd.Series:
        cells = self.cells[column]
        distinct = cells.unique().tolist()
        point, comma = ({cell: _number(cell, mark) for cell in distinct} for mark in ".,")
        only_point = any(comma[cell] is None and point[cell] is not None for cell in distinct)
        only_comma = any(point[cell] is None and comma[cell] is not None for cell in distinct)
        mark: str = self.source.decimal or ("," if only_comma and not only_point else ".")
        doubtful = [cell for cell in distinct if point[cell] != comma[cell]]
        if doubtful and not (self.source.decimal or only_point or only_comma):
            with_comma = cells.isin([cell for cell in doubtful if "," in cell])
            if shown := self._decimal_mark_shown():
                mark = shown
            elif self.separator == ";":
                mark = "," if with_comma.any() else "."
            else:
                self.refuse(
                    with_comma, column, "may hold decimals or thousands. Set `decimal` to '.' or ','."
                )
        return cells.map(comma if mark == "," else point).astype(float)

    def _decimal_mark_shown(self) -> str | None:
        """The mark that the table's unambiguous numbers use, if they agree."""
        patterns = {mark: rf"[+-]?\d+[{mark}](\d\d?|\d{{4,}})" for mark in ".,"}
        shown = [
            m for m, p in patterns.items() if any(self.cells[c].str.fullmatch(p).any() for c in self.cells)
        ]
        return shown[0] if len(shown) == 1 else None


def _number(cell: str, mark: str) -> float | None:
    cell = cell.replace("−", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _NUMBER.fullmatch(cell) and np.isfinite(float(cell)) else None


def read_plain_table(
    path: StrPath | InputFile, source: Source | None = None, expect: Iterable[str] = ()
) -> Table:
    """Read a table with a header. The columns in `expect` must exist, and tell the header from a title."""
    file = path if isinstance(path, InputFile) else only_file([path])
    source = source or Source(files=[str(file)])
    expected = list(expect)
    keys = {name_key(source.columns.get(name, name)) for name in expected}
    table = read_with_header(file, source, lambda cells: bool(keys) and keys <= set(map(name_key, cells)))
    for name in expected:
        table.column(name)
    return table


def only_file(paths: Iterable[StrPath]) -> InputFile:
    first, *others = unpack(paths)
    if others:
        raise first.error(f"one table is expected, but there is also {others[0]}. Name only one.")
    return first


def read_with_header(file: InputFile, source: Source, is_header: Callable[[list[str]], bool]) -> Table:
    notes: list[str] = []
    text = separator = ""
    if file.kind == "text":
        text = read_text(file, source.encoding, notes)
        separator = find_separator(text)
        rows = list(split_rows(file, text, separator))
    else:
        rows = binary_rows(file, source.sheet, is_header)
    start = find_header(file, rows, is_header)
    header, body = rows[start], rows[start + 1 :]
    # Elsewhere, one cell too many in each row may be a value that holds the separator.
    if lacks_first_heading(header, body) and (
        separator == "\t"
        or text.split("\n", body[0][0])[body[0][0] - 1].startswith('"')
        or (separator != "," and [cells[0] for _, cells in body] == [str(n + 1) for n in range(len(body))])
    ):
        header = (header[0], ["", *header[1]])
    return as_table(file, source, header, body, separator, notes)


def lacks_first_heading(header: Row, rows: list[Row]) -> bool:
    """R's `write.table` gives row names no heading, so each row is one cell longer than the header."""
    longer = all(len(cells) == len(header[1]) + 1 for _, cells in rows)
    named = longer and len({cells[0] for _, cells in rows}) == len(rows)
    return named and any(cells[-1].strip() for _, cells in rows)


def find_header(file: InputFile, rows: list[Row], is_header: Callable[[list[str]], bool]) -> int:
    """Where the table starts: the row that passes the test, or else the first that is not a title."""
    if not rows:
        raise file.error("the file is empty. Export it again, or leave it out.")
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    if (found := next((i for i, cells in enumerate(head) if is_header(cells)), None)) is not None:
        return found
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in head]
    usual = Counter(filled[::-1]).most_common(1)[0][0]
    width = Counter(len(cells) for cells in head[::-1]).most_common(1)[0][0]

    def is_table(cells: list[str], count: int) -> bool:
        lacks_first = count == usual - 1 > 0 and not cells[0].strip()  # over R's row names
        return count >= usual or ((count > max(1, usual / 2) or lacks_first) and len(cells) >= width)

    return next((i for i, count in enumerate(filled) if is_table(head[i], count)), 0)


def check_width(file: InputFile, row: Row, width: int) -> None:
    line, cells = row
    if "".join(cells[width:]).strip():
        message = (
            f"{len(cells)} cells, but the table has {width} columns (the last cell is '{cells[-1][:40]}')."
        )
        raise file.error(f"{message} Put quotes around a value that holds the separator.", line)


def as_table(
    file: InputFile, source: Source, header: Row | None, rows: list[Row], separator: str, notes: list[str]
) -> Table:
    """A column without a name is called by its number. Short rows are filled with empty cells."""
    names = [tidy(cell) for cell in header[1]] if header else [""] * len(rows[0][1])
    rows = [row for row in rows if not header or row[1] != header[1] or all(map(str.isdigit, names))]
    if units := (units_row(names, rows, file, notes) if header else {}):
        rows = [row for row in rows if row[1] != rows[0][1]]
    problems = Problems()
    for row in [row for row in rows if len(row[1]) > len(names) and "".join(row[1][len(names) :]).strip()][
        :5
    ]:
        with problems.caught():
            check_width(file, row, len(names))
    problems.stop_if_any()
    grid = [
        [tidy(cell) for cell in cells[: len(names)]] + [""] * (len(names) - len(cells)) for _, cells in rows
    ]
    cells = pd.DataFrame(grid, [line for line, _ in rows], range(len(names)), dtype="str")
    kept: dict[str, int] = {}
    for index, name in enumerate(names):
        if header and not name and not cells[index].any():
            continue
        name = name or (f"column {index + 1}" if header else str(index + 1))
        if name in kept and not cells[index].equals(cells[kept[name]]):
            raise file.error(f"two columns are called '{name}'. Rename one.", header[0] if header else None)
        kept.setdefault(name, index)
    cells = cells[list(kept.values())].set_axis(list(kept), axis="columns")
    cells = without_sums(cells, file, notes)
    return select_rows(Table(file, cells, source, header[0] if header else None, separator, notes, units))


def select_rows(table: Table) -> Table:
    """Those that `where` keeps."""
    for name, values in table.source.where.items():
        column = table.cells[table.column(name)]
        chosen = column.str.casefold().isin([value.casefold() for value in values])
        if not chosen.any():
            raise table.error(f"no row has {name} '{values[0]}'. {suggest(values[0], column.unique())}")
        table.notes.append(f"{table.file.name}: `where` keeps {chosen.sum():,} of {len(chosen):,} rows.")
        table = replace(table, cells=table.cells[chosen])
    return table
