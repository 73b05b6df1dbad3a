"""Capture histories in a table: a `ch` column, a column an occasion, a row an encounter, or HEADED."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from reachmark.data.readers.headings import is_unnamed
from reachmark.data.readers.history_counts import counts_in, frequency_column
from reachmark.data.readers.history_files import is_certain_header, starts_with_header, without_last_blank
from reachmark.data.readers.history_headings import ANIMAL, FREQUENCY, HISTORY, series
from reachmark.data.readers.history_long import is_long, read_long
from reachmark.data.readers.history_occasions import (
    coded_series,
    joined_column,
    occasion_columns,
    split_column,
)
from reachmark.data.readers.history_rows import HistoryRows, check_occasions
from reachmark.data.readers.rows import Row, tidy
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import Table, as_table, find_header
from reachmark.notes import Doubt, Notes
from reachmark.study.data import Data
from reachmark.study.sources import Source
from reachmark.study.timing import Time

_HEADED = re.compile(r"(H|S|RC|\$?COV):(.*)", re.IGNORECASE)


def read_history_table(
    file: InputFile, rows: list[Row], separator: str, data: Data, time: Time, notes: Notes
) -> HistoryRows:
    source = data.source("histories") or Source(files=[str(file)])
    rows = rows[find_header(file, rows, is_certain_header) :]
    if any(tidy(cell).upper().startswith("H:") for cell in rows[0][1]):
        return _read_headed(file, source, rows, separator, data, notes)
    has_header = starts_with_header(file, rows) if source.header is None else source.header
    header, body = (rows[0], rows[1:]) if has_header else (None, without_last_blank(rows))
    if not body:
        raise file.error("there are no histories under the header. Check that the file is whole.")
    if header and all(len(cells) == len(header[1]) + 1 and cells[-1].strip() for _, cells in body):
        header = (header[0], ["", *header[1]])  # R's write.table gives row names no heading
    table = as_table(file, source, header, body, separator, notes)
    covariates = _named_covariates(table, data)
    roles = dict.fromkeys(covariates.values(), "covariate")
    roles |= {table.column(r): r for r in ("history", "animal", "frequency") if r in source.columns}
    roles |= {table.column(data.frequency): "frequency"} if data.frequency else {}
    declared = {*roles, *map(table.find, source.columns.values())}
    free = [column for column in table.cells if roles.get(column) in (None, "animal")]
    if _has_a_row_an_encounter(table, free, roles, data):
        found, read = read_long(table, free, _covariates(table, covariates, data), data, time, notes)
        roles |= read
    else:
        found = _read_wide(table, roles, covariates, data)
        if found.labels or "history" not in roles.values():
            if (found.codes == "0").any():
                _refuse_short_rows(file, body)
            declared |= {c for c, role in roles.items() if role == "occasion" and data.occasion_columns}
    notes.columns_read(file, {c: roles.get(c) for c in table.cells}, set(filter(None, declared)))
    return found


def _has_a_row_an_encounter(table: Table, free: list[str], roles: dict[str, str], data: Data) -> bool:
    if "occasion" in table.source.columns:
        return True
    if data.occasion_columns or {"history", "frequency"} & set(roles.values()) or table.find(*HISTORY):
        return False
    return is_long(table, free) and not any(len(run) > 2 for run in coded_series(table, free, data))


def _read_wide(table: Table, roles: dict[str, str], covariates: dict[str, str], data: Data) -> HistoryRows:
    """A row an animal, or a row a history. `roles` has what the study declares, and gains the rest."""

    def free(*but: str | None) -> list[str]:
        return [column for column in table.cells if column not in roles and column not in but]

    def having(role: str) -> str | None:
        return next((column for column in roles if roles[column] == role), None)

    if data.occasion_columns and not having("history"):
        roles |= dict.fromkeys(occasion_columns(table, [], data), "occasion")
    elif not having("history") and (named := [c for c in table.candidates(*HISTORY) if c in free()]):
        if len(named) > 1:
            message = f"both '{named[0]}' and '{named[1]}' could be the history, and they differ."
            raise table.error(
                f"{message} Choose one, as with `columns: {{history: {named[0]}}}`.", table.header_line
            )
        roles[named[0]] = "history"
    by_name = table.candidates(*ANIMAL)
    row_names = table.row_names if table.row_names in free() and not table.find("X2") else None
    if not (having("history") or having("occasion")):
        unnamed = free(row_names, *by_name, *table.candidates(*FREQUENCY))
        if joined := joined_column(table, unnamed):
            roles[joined] = "history"
        else:
            unnamed = unnamed[1:] if unnamed and _holds_names(table, unnamed[0]) else unnamed
            roles |= dict.fromkeys(occasion_columns(table, unnamed, data), "occasion")
    occasions = [column for column in roles if roles[column] == "occasion"]
    codes = (
        split_column(table, history)
        if (history := having("history"))
        else table.cells[occasions].to_numpy(object)
    )
    check_occasions(table.file, codes.shape[1], table.header_line or table.cells.index[0])
    unlabelled = [column for column in free()[:1] if _holds_names(table, column)]
    candidates = [c for c in (*by_name, row_names, *unlabelled) if c and c in free()]
    if animal := _animal_column(table, [declared] if (declared := having("animal")) else candidates):
        roles[animal] = "animal"
    may_count = not having("frequency") and (history or table.header_line)
    if may_count and (frequency := frequency_column(table, free(row_names), codes, animal, data)):
        roles[frequency] = "frequency"
    others = [column for column in free(row_names) if not _says_nothing(table, column)]
    covariates = covariates | {column: column for column in others}
    roles |= dict.fromkeys(others, "covariate")
    return HistoryRows(
        table.file,
        table.cells.index.tolist(),
        codes,
        counts_in(table, [column for column in roles if roles[column] == "frequency"]),
        [],
        _covariates(table, covariates, data),
        table.cells[animal].tolist() if animal else None,
        occasions if table.header_line and occasions else None,
    )


def _says_nothing(table: Table, column: str) -> bool:
    """Empty, or the row numbers of an earlier `write.csv`."""
    return not table.cells[column].any() or (is_unnamed(column) and table.counts_rows(column))


def _refuse_short_rows(file: InputFile, rows: list[Row]) -> None:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) < width:
            message = f"'{' '.join(cells)[:60]}' has {len(cells)} cells, and most rows have {width}."
            raise file.error(f"{message} Complete or remove the row.", line)


def _named_covariates(table: Table, data: Data) -> dict[str, str]:
    named = data.covariates if isinstance(data.covariates, dict) else {name: name for name in data.covariates}
    return {name: table.column(column) for name, column in ({g: g for g in data.groups} | named).items()}


def _covariates(table: Table, columns: dict[str, str], data: Data) -> pd.DataFrame:
    """A group's labels stay text, even if they are numbers."""
    values = {
        name: table.cells[column].mask(table.missing(column))
        if name in data.groups and not table.file.levels(table.source.sheet, column)
        else table.covariate(column)
        for name, column in columns.items()
    }
    return pd.DataFrame(values, index=table.cells.index)


def _animal_column(table: Table, candidates: list[str]) -> str | None:
    """The first that gives each row a name of its own. The others stay covariates."""
    for column in candidates:
        names = table.cells[column]
        table.refuse(
            names.str.fullmatch(r"(?i)(grand )?totals?|sum"), column, "is not an animal. Remove the row."
        )
        if names.is_unique and names.all():
            return column
        again = names[names.duplicated() & ~table.missing(column)]
        text = f"{table.file.name}: {column} is empty or repeated in places, so it does not name the animals."
        if len(again) and names.nunique() > max(2, 0.6 * len(names)):
            more = f" '{again.iloc[0]}' is on line {again.index[0]} again, and counts as another animal."
            table.notes.append(
                Doubt("reading", f"{text}{more} Merge its rows, or list {column} under `covariates`.")
            )
        else:
            table.notes.append(text)
    return None


def _holds_names(table: Table, column: str) -> bool:
    cells = table.cells[column]
    if column != table.cells.columns[0] or not cells.is_unique:
        return False
    if table.header_line and pd.to_numeric(cells, errors="coerce").notna().all():
        return False
    if table.header_line and any(column in members for members in series(table.cells)):
        return False
    elsewhere = {cell for other in table.cells.columns[1:] for cell in table.cells[other].unique()}
    return len(cells) > 2 and 2 * len(set(cells) - elsewhere) > len(cells)


def _read_headed(
    file: InputFile, source: Source, rows: list[Row], separator: str, data: Data, notes: Notes
) -> HistoryRows:
    line, cells = rows[0]
    headings = [tidy(cell) for cell in cells if cell.strip()]
    kinds: dict[str, dict[str, str]] = {"H": {}, "S": {}, "RC": {}, "COV": {}}
    names = []
    for index, heading in enumerate(headings):
        if not (match := _HEADED.fullmatch(heading)):
            raise file.error(f"'{heading}' is not a HEADED column. Start it with H:, S:, RC: or $COV:.", line)
        kind = match[1].upper().lstrip("$")
        names.append(match[2] if kind == "COV" and match[2] else f"{heading} ({index + 1})")
        kinds[kind][names[-1]] = match[2]
    if len(rows) < 2:
        raise file.error("there are no histories under the header. Check that the file is whole.")
    _refuse_short_rows(file, [(line, names), *rows[1:]])
    table = as_table(file, source, (line, names), rows[1:], separator, notes)
    occasions, sizes = list(kinds["H"]), kinds["S"]
    codes = (
        split_column(table, occasions[0]) if len(occasions) == 1 else table.cells[occasions].to_numpy(object)
    )
    check_occasions(file, codes.shape[1], line)
    counts = counts_in(table, list(sizes))
    for column in kinds["RC"]:
        counts = np.where(table.numbers(column).fillna(0).to_numpy()[:, None] != 0, -np.abs(counts), counts)
    groups = [label or str(n + 1) for n, label in enumerate(sizes.values())] if len(sizes) > 1 else []
    if groups and len(data.groups) == len(groups) and not table.find(*data.groups):
        groups, data = data.groups, data.model_copy(update={"groups": []})
    named = _named_covariates(table, data)
    named |= {column: column for column in kinds["COV"] if column not in named.values()}
    labels = list(kinds["H"].values())
    labelled = all(labels) and len(set(labels)) == codes.shape[1]
    covariates = _covariates(table, named, data)
    roles = {"H": "occasion" if len(occasions) > 1 else "history", "S": "frequency", "RC": "removed"}
    read = {column: roles.get(kind, "covariate") for kind in kinds for column in kinds[kind]}
    notes.columns_read(file, {name: read[name] for name in names})
    lines = table.cells.index.tolist()
    return HistoryRows(file, lines, codes, counts, groups, covariates, labels=labels if labelled else None)
