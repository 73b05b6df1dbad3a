"""Which rows of the detections count: their type of record, the study's `where`, and flags of false ones."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reachmark.data.readers.batches import Batch, LargeTable
from reachmark.data.readers.identifiers import identifier
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.vendors import Header, formats
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.sources import Source

_MOST_VALUES = 200  # kept for suggestions


def _word(cell: str) -> str:
    return identifier(cell).casefold()


def holds(column: pa.Array, test: Callable[[str], bool]) -> NDArray[np.bool_]:
    """The test of each row, made once a value."""
    coded = pc.dictionary_encode(column.cast(pa.string()).fill_null(""))
    return np.array([test(cell) for cell in coded.dictionary.to_pylist()], bool)[coded.indices.to_numpy()]


def among(column: pa.Array, words: Collection[str]) -> NDArray[np.bool_]:
    return holds(column, lambda cell: _word(cell) in words)


class Selection:
    """Serves file after file, since one of them may well have no row that is wanted."""

    def __init__(self, source: Source):
        self._where = {name: set(map(_word, values)) for name, values in source.where.items()}
        self._source = source
        self._values: dict[str, dict[str, str]] = defaultdict(dict)
        self._flagged: Counter[str] = Counter()
        self.flags: dict[str, list[str]] = {}
        self._conditions: dict[str, str] = {}
        self._first_file = ""

    def open(self, table: LargeTable) -> dict[str, str]:
        """The columns that the selection needs from this table, and their roles."""
        header, problems = Header("detections", table.header), Problems()
        self._first_file = self._first_file or str(table.file)
        for name in self._where:
            with problems.caught():
                if not (found := [name] if name in table.header else header.find(name, zoned=False)):
                    message = f"`where` names no column '{name}'. {suggest(name, table.header)}"
                    raise table.file.error(message, table.header_line)
                self._conditions[name] = found[0]
        problems.stop_if_any()
        flags = formats("detections")["plain"].flags
        self.flags = {column: flags[name] for name in flags for column in header.find(name, zoned=False)}
        return dict.fromkeys(self.flags, "flag") | dict.fromkeys(self._conditions.values(), "where")

    def chosen(self, batch: Batch, but: Collection[str] = ()) -> NDArray[np.bool_]:
        """The rows that `where` keeps, going by all its columns `but` these. `batch` has them by `key`."""
        rows = np.ones(len(batch.lines), bool)
        for name, column in self._conditions.items():
            if column not in but:
                rows &= among(batch.columns[key(column)], self._where[name])
                self._remember(name, batch.columns[key(column)], self._where[name])
        return rows

    def flagged(self, batch: Batch, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The rows that are flagged as false. Those that are `kept` all the same are counted."""
        rows = np.zeros(len(batch.lines), bool)
        for column, bad in self.flags.items():
            own = among(batch.columns[key(column)], bad)
            self._flagged[column] += int((own & kept).sum())
            self._remember(key(column), batch.columns[key(column)].filter(~own), ())
            rows |= own
        return rows

    def _remember(self, name: str, column: pa.Array, wanted: Collection[str]) -> None:
        seen = self._values[name]
        for cell in pc.unique(column.cast(pa.string()).fill_null("")).to_pylist():
            if len(seen) < _MOST_VALUES or _word(cell) in wanted:
                seen.setdefault(_word(cell), identifier(cell))

    def finish(self, notes: list[str]) -> None:
        for name, wanted in self._where.items():
            if (seen := self._values[name]) and not wanted & set(seen):
                value = self._source.where[name][0]
                raise ReachmarkError(
                    f"no row has {name} '{value}'. {suggest(value, seen.values())}", self._first_file
                )
        for column, count in (+self._flagged).items():
            passed = ", ".join(value or '""' for value in list(self._values[key(column)].values())[:8])
            text = (
                f"{count:,} row(s) are flagged as false in '{column}' and are kept. A false detection can "
                "add a move, or keep a dead animal alive. To drop them, give the detections "
                f"`where: {{{column}: [{passed}]}}`."
            )
            notes.append(Doubt("reading", text))


def key(column: str) -> str:
    """What a batch calls a column that is read for the selection, and not for its role."""
    return f"column {column}"
