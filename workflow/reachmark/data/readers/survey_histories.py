"""Surveys written as histories: MARK's occupancy files, a `ch` column, or a matrix without a header."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.readers import mark, mark_types
from reachmark.data.readers.history_codes import is_code
from reachmark.data.readers.history_counts import counts_in
from reachmark.data.readers.history_files import open_histories, starts_with_header, without_last_blank
from reachmark.data.readers.history_headings import HISTORY
from reachmark.data.readers.history_occasions import split_column
from reachmark.data.readers.mark_commands import split_commands
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import Table, as_table
from reachmark.notes import Notes
from reachmark.study.data import Data
from reachmark.study.surveys import SurveySource

_MOST_SITES = 1_000_000
_ONE_SPECIES = ("", "occupancy", "occuphet", "rdoccupeg", "rdoccuppe", "rdoccuppg")


def without_header(file: InputFile, source: SurveySource, data: Data, notes: Notes) -> Table | None:
    """A file that has no column names, as a table with a row a site. None for any other."""
    if file.kind != "text" or source.ranges or source.site_columns:
        return None
    contents = open_histories(file, source, data, [])
    mark_types.summary_type(file, contents.text, None)
    if contents.is_inp:
        return _from_inp(file, contents.text, contents.comments, source, data, notes)
    head = contents.rows(most_lines=50)[0]
    is_row = bool(head) and len(head[0][1]) > 1 and all(is_code(cell.strip()) for cell in head[0][1][1:])
    if not is_row or (starts_with_header(file, head) if source.header is None else source.header):
        return None
    rows, separator = contents.rows()
    table = as_table(file, source, None, without_last_blank(rows), separator, notes)
    first = table.cells["1"]
    is_unlike = first.is_unique and len(first) > 2 and bool(first.str.isalpha().all())
    named = not all(map(is_code, first)) or is_unlike or (table.counts_rows("1") and len(first) > 2)
    roles = ["site"] * named + ["detected"] * (table.cells.shape[1] - named)
    notes.columns_read(file, dict(zip(table.cells, roles, strict=True)))
    names = ["site"] * named + [f"y{n + 1}" for n in range(len(roles) - named)]
    return replace(table, cells=table.cells.set_axis(names, axis="columns"))


def _from_inp(
    file: InputFile, text: str, comments: dict[int, str], source: SurveySource, data: Data, notes: Notes
) -> Table:
    text, commands = split_commands(file, text)
    if commands.etype.lower() not in _ONE_SPECIES:
        message = (
            f"it says etype={commands.etype}, and only the occupancy of one species is read from an .inp."
        )
        raise file.error(f"{message} Give a table of visits instead.", commands.line)
    found = mark.read_inp(text, comments, commands, file, data, notes)
    row, group = np.nonzero(found.counts)
    names = pd.Series([found.names[r] for r in row] if found.names else None, dtype="str")
    cells = pd.DataFrame(found.codes[row], columns=_visit_names(found.codes.shape[1], commands.intervals))
    if found.groups:
        cells["group"] = [found.groups[g] for g in group]
    if found.names:
        cells["site"] = names if names.is_unique else names + "-" + cells["group"]
    covariates = (
        found.covariates.iloc[row].reset_index(drop=True).map(lambda v: "" if np.isnan(v) else repr(v))
    )
    cells = pd.concat([cells, covariates], axis="columns").set_axis(np.array(found.lines)[row])
    table = Table(file, cells.astype("str"), source.model_copy(update={"decimal": "."}), notes=notes)
    return _a_row_a_site(table, found.counts[row, group])


def _visit_names(count: int, intervals: list[float]) -> list[str]:
    """In a command file for several seasons, the intervals within a season are 0."""
    if 0 not in intervals:
        return [f"y{n + 1}" for n in range(count)]
    season = pd.Series(np.cumsum([1, *np.sign(intervals[: count - 1])]).astype(int))
    return [f"y{s}.{v + 1}" for s, v in zip(season, season.groupby(season).cumcount(), strict=True)]


def with_history_split(table: Table, notes: Notes) -> Table | None:
    """RMark's table, with a column a visit in place of `ch`. None for any other."""
    history = table.column("history") if "history" in table.source.columns else table.find(*HISTORY)
    if history is None:
        return None
    codes, frequency = split_column(table, history), table.find("freq", "frequency")
    roles = {history: "detected", **({frequency: "frequency"} if frequency else {})}
    notes.columns_read(table.file, roles)
    visits = pd.DataFrame(codes, table.cells.index, [f"ch{n + 1}" for n in range(codes.shape[1])], "str")
    counts = counts_in(table, [frequency] if frequency else [])[:, 0]
    columns = {name: own for name, own in table.source.columns.items() if name != "history"}
    cells = pd.concat([table.cells.drop(columns=list(roles)), visits], axis="columns")
    return _a_row_a_site(
        replace(table, cells=cells, source=table.source.model_copy(update={"columns": columns})), counts
    )


def _a_row_a_site(table: Table, counts: np.ndarray) -> Table:
    if (wrong := (counts % 1 != 0) | (counts < 0) | (counts.cumsum() > _MOST_SITES)).any():
        message = (
            f"the frequency {counts[wrong][0]:g} is not a number of sites from 0 to {_MOST_SITES:,} in all."
        )
        raise table.error(f"{message} Correct it.", table.cells.index[wrong][0])
    row = np.repeat(np.arange(len(counts)), counts.astype(int))
    cells = table.cells.iloc[row].copy()
    if (counts > 1).any() and (site := table.find("site") or table.row_names):
        copy = np.arange(len(row)) - np.searchsorted(row, row) + 1
        cells[site] += np.where(counts[row] > 1, np.char.add(".", copy.astype(str)), "")
    return replace(table, cells=cells)
