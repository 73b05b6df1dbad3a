"""Tables of catch and effort."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from reachmark.data.readers.tables import Table, only_file, read_plain_table
from reachmark.errors import suggest
from reachmark.files import StrPath
from reachmark.notes import Notes
from reachmark.study.surveys import CatchSource


def read_catches(
    paths: Iterable[StrPath],
    source: CatchSource,
    occasions: pd.Index,
    states: Sequence[str],
    notes: list[str],
) -> pd.DataFrame:
    """A row for each trip and state: `time`, `state`, `count`, `exposure`, `passes` and `marking`.

    `exposure` is the share of the population that one pass fishes. `count` is NaN where none was recorded.
    """
    table = read_plain_table(only_file(paths), source, source.counts)
    if len(source.counts) != len(states):
        raise table.error(
            f"`counts` names {len(source.counts)} columns for {len(states)} states. Name one each."
        )
    if table.cells.empty:
        raise table.error("the table has no rows. Export it again.")
    occasion = _occasions(table, source, occasions)
    effort, passes = (_optional(table, name) for name in ("effort", "passes"))
    if bool(effort) != bool(source.full_effort):
        raise table.error(
            "a column `effort` and the key `full_effort` go together. Give both.", table.header_line
        )
    trips = pd.DataFrame(
        {
            "time": occasions[occasion],
            "exposure": source.share * _positive(table, effort) / (source.full_effort or 1.0),
            "passes": _positive(table, passes),
            "marking": source.marking,
        }
    )
    parts = []
    for state, name in zip(states, source.counts, strict=True):
        count = table.numbers(column := table.column(name))
        wrong = count.notna() & ((count < 0) | (count % 1 != 0))
        table.refuse(wrong, column, "is not a count. Write a whole number, or nothing.")
        parts.append(trips.assign(state=state, count=count))
    notes += table.notes
    if isinstance(notes, Notes):
        counts = {
            table.column(name): f"catch of {state}" for state, name in zip(states, source.counts, strict=True)
        }
        others = {own: name for name in ("time", "effort", "passes") if (own := _optional(table, name))}
        notes.columns_read(
            table.file, dict.fromkeys(table.cells) | counts | others, [*counts, *source.columns.values()]
        )
    return pd.concat(parts, ignore_index=True)


def _optional(table: Table, name: str) -> str | None:
    return table.column(name) if name in table.source.columns else table.find(name)


def _positive(table: Table, column: str | None) -> pd.Series:
    if column is None:
        return pd.Series(1.0, table.cells.index)
    values = table.numbers(column)
    table.refuse(~(values > 0), column, "is not above 0. Correct it, or remove the trip.")
    return values


def _occasions(table: Table, source: CatchSource, labels: pd.Index) -> np.ndarray:
    column = _optional(table, "time")
    if bool(column) == bool(source.first_occasion):
        raise table.error(
            "give a column `time` or the key `first_occasion`, and not both.", table.header_line
        )
    if column is None:
        numbers = np.arange(len(table.cells)) + (source.first_occasion or 1) - 1
        if numbers[-1] >= len(labels):
            raise table.error(
                f"it would end on occasion {numbers[-1] + 1} of {len(labels)}. Correct `first_occasion`."
            )
        return numbers
    written = pd.Index(table.labels(column).str.casefold())
    by_label = labels.str.casefold().get_indexer(written)
    by_number = pd.Index(map(str, range(1, len(labels) + 1))).get_indexer(written)
    found = pd.Series(by_label if (by_label >= 0).any() else by_number)
    if (found < 0).any():
        hint = suggest(written[found < 0][0], labels)
        table.refuse(found < 0, column, f"is not an occasion's label, nor its number from 1. {hint}")
    table.refuse(found.duplicated(), column, "has an earlier row. Add them together.")
    return found.to_numpy()
