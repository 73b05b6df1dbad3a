"""A table of any size, a batch of rows at a time."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from reachmark.data.readers.margins import units_row
from reachmark.data.readers.rows import HEAD_ROWS, Row, binary_rows, find_separator, split_rows, tidy
from reachmark.data.readers.streams import InputFile, count_lines, text_blocks
from reachmark.data.readers.tables import check_width, find_header
from reachmark.study.sources import Source

_HEAD_BYTES = 1 << 18
_PARQUET_ROWS = 500_000

Item = TypeVar("Item")


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next item in another thread while this one is in use. Arrow and NumPy release the GIL."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def _describes(cells: list[str]) -> bool:
    return cells[0].endswith("_DESC")


@dataclass(frozen=True)
class Batch:
    lines: NDArray[np.int64]
    columns: dict[str, pa.Array]  # text as written; only Parquet's times keep their type

    def distinct(self, roles: Iterable[str]) -> tuple[NDArray[np.integer], NDArray[np.int64]]:
        """A number for each row's combination of these columns, and the first row with each number."""
        index = None
        for role in roles:
            own = pc.dictionary_encode(self.columns[role], "encode").indices.to_numpy()
            index = own if index is None else pd.factorize(index.astype(np.int64) << 32 | own)[0]
        assert index is not None
        first = np.empty(index.max(initial=-1) + 1, np.int64)
        first[index[::-1]] = np.arange(len(index))[::-1]
        return index, first

    def take(self, rows: NDArray[np.int64]) -> "Batch":
        return Batch(self.lines[rows], {name: column.take(rows) for name, column in self.columns.items()})


def as_numbers(text: pa.Array) -> NDArray[np.float64]:
    """NaN for whatever is not one."""
    text = pc.replace_substring(pc.utf8_trim_whitespace(text), ",", ".")
    numeric = pc.match_substring_regex(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
    return (
        pc.if_else(numeric, pc.utf8_ltrim(text, "+"), "nan").cast(pa.float64()).to_numpy(False, writable=True)
    )


class LargeTable:
    """Finds the header at once, and reads the rest on request."""

    def __init__(
        self, file: InputFile, source: Source, is_header: Callable[[list[str]], bool], notes: list[str]
    ):
        self.file, self._encoding, self._notes = file, source.encoding, notes
        self._separator = ""
        if file.kind == "parquet":
            with file.open() as stream:
                self._rows: list[Row] = [(1, self._parquet(stream).schema_arrow.names)]
        elif file.kind == "workbook":
            self._rows = binary_rows(file, source.sheet, is_header)
        else:
            _, block = next(text_blocks(file, source.encoding, notes, _HEAD_BYTES), (1, b""))
            self._separator = find_separator(block.decode())
            self._rows = list(islice(split_rows(file, block.decode(), self._separator), HEAD_ROWS + 1))
        start = find_header(file, self._rows, is_header)
        self.header_line, self._heading = self._rows[start]
        self.header = [tidy(cell) for cell in self._heading]
        # Fathom describes each type of record in a header of its own.
        self._described = {c[0].removesuffix("_DESC"): c for _, c in self._rows[:HEAD_ROWS] if _describes(c)}
        self._rows = self._rows[start + 1 :]
        self._last_of_head: Row = self.header_line, self._heading
        self.units = units_row(self.header, self._rows, file, notes)
        if self.units:
            self._last_of_head = self._rows.pop(0)

    def head(self) -> dict[str, list[str]]:
        """The first values of each column."""
        wanted = {name: self.header.index(name) for name in self.header}
        if self.file.kind == "parquet":
            batch = next(self._parquet_batches(wanted, HEAD_ROWS), None) or self._from_rows([], wanted, True)
            return {n: c.cast(pa.string()).fill_null("").to_pylist() for n, c in batch.columns.items()}
        batch = self._from_rows(self._rows[:HEAD_ROWS], wanted, mixed=True)
        return {name: list(map(tidy, column.to_pylist())) for name, column in batch.columns.items()}

    def batches(self, columns: dict[str, str]) -> Iterator[Batch]:
        """The columns wanted, `{role: name}`."""
        mixed = _describes(self._heading)  # rows of other types may be wider
        wanted = {role: self.header.index(name) for role, name in columns.items()}
        if self.file.kind == "parquet":
            yield from self._parquet_batches(wanted)
        elif self.file.kind == "workbook":
            yield self._from_rows(self._rows, wanted, mixed)
        else:
            first = self._last_of_head[0] + 1 + sum(cell.count("\n") for cell in self._last_of_head[1])
            for line, block in text_blocks(self.file, self._encoding, self._notes):
                if line < first:
                    *skipped, block = block.split(b"\n", first - line)
                    line += len(skipped)
                regular = None if mixed else self._from_regular_block(line, block, wanted)
                yield regular or self._from_rows(
                    split_rows(self.file, block.decode(), self._separator, line), wanted, mixed
                )

    def _from_regular_block(self, line: int, block: bytes, wanted: dict[str, int]) -> Batch | None:
        """Arrow's quick parser, if every line is a row of the same width; then line numbers follow."""
        separator = self._separator.encode()
        # VUE's rows are shorter than its header.
        width = min(block[: block.find(b"\n")].count(separator) + 1, len(self.header))
        if self._separator == " " or not block.strip() or (b'"' in block and separator + b' "' in block):
            return None
        if b"#" in block and (block[:1] == b"#" or b"\n#" in block):
            return None
        names = [str(index) for index in range(width)]
        present = sorted({str(index) for index in wanted.values() if index < width})
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=self._separator),
                pyarrow.csv.ConvertOptions(
                    include_columns=present, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if not present or table.num_rows != count_lines(block):
            return None
        # Empty rows and the headers of files pasted together are not data.
        if pc.any(pc.is_in(table[0], pa.array(["", " ", self._heading[int(present[0])]]))).as_py():
            return None
        blank = pa.repeat("", table.num_rows)
        columns = {role: table[str(i)].combine_chunks() if i < width else blank for role, i in wanted.items()}
        return Batch(np.arange(line, line + table.num_rows), columns)

    def _from_rows(self, rows: Iterable[Row], wanted: dict[str, int], mixed: bool) -> Batch:
        lines = []
        columns: dict[int, list[str]] = {index: [] for index in wanted.values()}
        width = len(self.header)
        moved = {record: at for record in self._described if (at := self._moved(record, columns))}
        for line, cells in rows:
            if cells == self._heading or cells == self._last_of_head[1] or (mixed and _describes(cells)):
                continue
            if len(cells) > width and not mixed:
                check_width(self.file, (line, cells), width)
            lines.append(line)
            for index, column in zip(moved.get(cells[0], columns), columns.values(), strict=True):
                column.append(cells[index] if index < len(cells) else "")
        return Batch(
            np.array(lines, np.int64), {r: pa.array(columns[i], pa.string()) for r, i in wanted.items()}
        )

    def _moved(self, record: str, indices: Iterable[int]) -> list[int] | None:
        """Where these columns are in another type of record, if that differs."""
        own = [self.header[0], *map(tidy, self._described[record][1:])]
        found = [own.index(self.header[i]) if self.header[i] in own else sys.maxsize for i in indices]
        return None if found == list(indices) else found

    def _parquet(self, stream: object) -> pq.ParquetFile:
        try:
            return pq.ParquetFile(stream)
        except (pa.ArrowException, OSError) as error:
            raise self.file.error(f"the Parquet file is damaged ({error}). Export it again.") from None

    def _parquet_batches(self, wanted: dict[str, int], size: int = _PARQUET_ROWS) -> Iterator[Batch]:
        line = 2  # as it would be in a CSV
        names = {role: self._heading[index] for role, index in wanted.items()}
        with self.file.open() as stream:
            try:
                for batch in self._parquet(stream).iter_batches(size, columns=[*{*names.values()}]):
                    columns = {
                        role: batch[name]
                        if pa.types.is_timestamp(batch[name].type)
                        else batch[name].cast(pa.string()).fill_null("")
                        for role, name in names.items()
                    }
                    yield Batch(np.arange(line, line + len(batch)), columns)
                    line += len(batch)
            except pa.ArrowException as error:
                raise self.file.error(
                    f"the Parquet file cannot be read ({error}). Export it again."
                ) from None
