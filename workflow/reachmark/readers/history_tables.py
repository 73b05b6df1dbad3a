"""Capture histories in a table: a `ch` column, a column an occasion, or E-SURGE's HEADED format."""

import re
from collections import Counter
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from reachmark.readers.history_rows import HistoryRows, check_occasions, split_histories
from reachmark.readers.rows import MISSING, Row, name_key, tidy
from reachmark.readers.streams import InputFile
from reachmark.readers.tables import Table, as_table, find_header
from reachmark.study.data import Data
from reachmark.study.sources import Source

_HISTORY = ("ch", "history", "capture history", "encounter history", "histories", "eh")
_ANIMAL = (
    "animal",
    "animal id",
    "id",
    "individual",
    "ind",
    "fish",
    "fish id",
    "ring",
    "band",
    "tag",
    "tag id",
)
_FREQUENCY = ("freq", "frequency", "n", "count", "counts", "eff", "effectif")
_MONTH = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_HEADED = re.compile(r"(H|S|RC|\$?COV):(.*)", re.IGNORECASE)


def read_history_table(
    file: InputFile, rows: list[Row], separator: str, data: Data, notes: list[str]
) -> HistoryRows:
    source = data.source("histories") or Source(files=[str(file)])
    rows = rows[find_header(file, rows, _is_certain_header) :]
    if _is_headed(rows[0][1]):
        return _read_headed(file, source, rows, separator, data, notes)
    has_header = _starts_with_header(file, rows) if source.header is None else source.header
    header, body = (rows[0], rows[1:]) if has_header else (None, _without_last_blank(rows))
    if not body:
        raise file.error("there are no histories under the header. Check that the file is whole.")
    if header and all(len(cells) == len(header[1]) + 1 and cells[-1].strip() for _, cells in body):
        header = (header[0], ["", *header[1]])  # R's write.table gives row names no heading
    table = as_table(file, source, header, body, separator, notes)
    covariates = _named_covariates(table, data)
    frequency = table.column(data.frequency) if data.frequency else None
    free = [column for column in table.cells if column not in (frequency, *covariates.values())]

    def claim(role: str, names: tuple[str, ...]) -> str | None:
        column = table.column(role) if role in source.columns else table.find(*names)
        if column not in free:
            return None
        free.remove(str(column))
        return column

    frequency = frequency or claim("frequency", _FREQUENCY)
    history, animal = claim("history", _HISTORY), claim("animal", _ANIMAL)
    if free and not history and not data.occasion_columns:
        history = _joined_column(table, free)
        free = [column for column in free if column != history]
    if free and not animal and not data.occasion_columns and _holds_names(table, free[0]):
        animal = free.pop(0)
    if history:
        occasions, codes = [], _split(table, history)
        if not header and free:
            frequency = frequency or _only_frequency(table, free)
    else:
        occasions = _occasion_columns(table, free, data)
        codes = table.cells[occasions].to_numpy(object)
        check_occasions(file, len(occasions), rows[0][0])
        if (codes == "0").any():
            _refuse_short_rows(file, body)
    covariates |= {column: column for column in free if column not in (*occasions, frequency)}
    return HistoryRows(
        file,
        table.cells.index.tolist(),
        codes,
        _counts(table, [frequency] if frequency else []),
        [],
        _covariates(table, covariates, data),
        _names(table, animal),
        occasions if header and occasions else None,
    )


def _is_headed(cells: list[str]) -> bool:
    return any(tidy(cell).upper().startswith("H:") for cell in cells)


def _is_certain_header(cells: list[str]) -> bool:
    known = {name_key(name) for name in ("ch", "animal")}
    return _is_headed(cells) or bool(known & set(map(name_key, cells)))


def _starts_with_header(file: InputFile, rows: list[Row]) -> bool:
    """A header's cells are distinct, and most are not the values found below it."""
    first = [cell for cell in map(tidy, rows[0][1]) if cell]
    if _is_certain_header(first) or {name_key(name) for name in _HISTORY} & set(map(name_key, first)):
        return True
    below = {tidy(cell) for _, cells in rows[1:5000] for cell in cells}
    if len(first) > 2 and first == [str(n + 1) for n in range(len(first))]:
        if first[-1] in below:
            raise file.error(
                "this row could be a header or a history. Set `header` to true or false.", rows[0][0]
            )
        return True
    for cell, under in zip(rows[0][1], rows[1][1] if len(rows) > 1 else [], strict=False):
        if len(cell) == len(under) > 1 and (cell + under).isdecimal():
            return False
    if any(re.fullmatch(r"[\d.]{5,}|[A-Z0.]*0[A-Z0.]*", cell) for cell in first):
        return any(len(cell) > 1 and re.fullmatch(r"\d\d?\.\d\d?\.\d{2,4}", cell) for cell in first)
    new = [cell for cell in first if cell not in below and (len(cell) > 1 or cell.isalpha())]
    return 2 * len(new) > len(first) > 1 and not all(cell.isdigit() and len(cell) != 4 for cell in new)


def _without_last_blank(rows: list[Row]) -> list[Row]:
    """Drop the empty column that a separator at each line's end makes."""
    while all(len(cells) > 1 and not cells[-1].strip() for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    return rows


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
        if name in data.groups
        else table.covariate(column)
        for name, column in columns.items()
    }
    return pd.DataFrame(values, index=table.cells.index)


def _names(table: Table, column: str | None) -> list[str] | None:
    if column is None:
        return None
    names = table.cells[column]
    table.refuse(
        names.str.fullmatch(r"(?i)(grand )?totals?|sum"), column, "is not an animal. Remove the row."
    )
    if names.is_unique and names.all():
        return names.tolist()
    table.notes.append(f"{table.file.name}: {column} is empty or repeated in places, so rows are numbered.")
    return None


def _counts(table: Table, columns: list[str]) -> np.ndarray:
    counts = [table.numbers(column) for column in columns]
    for column, values in zip(columns, counts, strict=True):
        table.refuse(values.isna(), column, "is not a frequency. Write 0 for none.")
    return np.column_stack(counts) if counts else np.ones((len(table.cells), 1))


def _joined_column(table: Table, free: list[str]) -> str | None:
    """Under any name or none, the column whose cells are whole histories."""
    if len(free) == 1:
        return free[0]
    if sum(_only_codes(table, column) for column in free) > (1 if table.header_line else 2):
        return None
    for column in free:
        cells = table.cells[column]
        words = cells.str.fullmatch(r"[\dA-Z.]{3,}").all() and cells.str.len().nunique() == 1
        # A year or a weight can look like a history too.
        if words and not cells.str.fullmatch(r"\d+\.\d+").all() and cells.str.match(r"0|[01]+$").any():
            return column
    return None


def _only_codes(table: Table, column: str) -> bool:
    return bool(table.cells[column].str.fullmatch(r"(\d([.,]0+)?)?|\.|NA").all())


def _only_frequency(table: Table, free: list[str]) -> str:
    if len(free) > 1:
        message = f"there is no header, and columns {', '.join(free)} could be frequencies or covariates."
        raise table.error(f"{message} Name them by number, with `frequency` and `covariates`.")
    table.notes.append(f"{table.file.name} has no header. Column {free[0]} is read as the frequency.")
    return free[0]


def _holds_names(table: Table, column: str) -> bool:
    cells = table.cells[column]
    if column != table.cells.columns[0] or not cells.is_unique:
        return False
    elsewhere = set(table.cells.iloc[:, 1:].to_numpy().ravel())
    unnamed = column == "column 1"
    if table.header_line and not unnamed and pd.to_numeric(cells, errors="coerce").notna().all():
        return False
    return unnamed or (len(cells) > 2 and 2 * len(set(cells) - elsewhere) > len(cells))


def _split(table: Table, column: str) -> np.ndarray:
    cells = table.cells[column].str.replace(r"[\s,]", "", regex=True)
    width = cells.str.len().max()
    # Up to 15 digits survive in a spreadsheet. One short history alone is more likely a slip.
    short = (cells.str.len() < width).sum()
    if width <= 15 and 1 < short < len(cells) - 1 and cells.str.fullmatch(r"[1-9]\d*|0").all():
        table.notes.append(f"{table.file.name}: histories lost their leading zeros; padded to {width}.")
        cells = cells.str.zfill(width)
    return split_histories(table.file, cells.index.tolist(), cells.tolist())


def _occasion_columns(table: Table, free: list[str], data: Data) -> list[str]:
    columns = list(table.cells)
    if data.occasion_columns:
        first, last = (columns.index(table.column(name)) for name in data.occasion_columns)
        return columns[first : last + 1]

    def pattern(name: str) -> str:
        return re.sub(rf"[\W_]*(\d+|\b({_MONTH})[a-z]*|(?<=-)(djf|mam|jja|son)$)[\W_]*", "#", name.lower())

    runs = [list(run) for key, run in groupby(free, pattern) if "#" in key]
    chosen = max(runs, key=len, default=[])
    if len(chosen) < 2:  # the names do not tell, so the contents must
        coded = [column for column in free if _only_codes(table, column)]
        chosen = coded if len(coded) > 1 else _sharing_values(table, free)
    else:
        beside = [
            columns[i]
            for i in (columns.index(chosen[0]) - 1, columns.index(chosen[-1]) + 1)
            if 0 <= i < len(columns)
        ]
        for column in beside:
            if column in free and re.search(r"\d", column) and _only_codes(table, column):
                message = f"'{column}' could be an occasion or a covariate."
                raise table.error(f"{message} Set `occasion_columns`, or list it under `covariates`.")
    dated = [re.fullmatch(r"\D*((19|20)\d\d(-\d\d){0,2})", column) for column in chosen]
    for earlier, later in pairwise(dated):
        if earlier and later and later[1] < earlier[1]:
            message = (
                f"the occasion '{later[0]}' comes after '{earlier[0]}'. Put the columns in order of time."
            )
            raise table.error(message, table.header_line)
    if len(chosen) > 2:
        _refuse_other_column(table, chosen, data)
    if others := [column for column in free if column not in chosen]:
        span = f"{chosen[0]} to {chosen[-1]}"
        table.notes.append(f"{table.file.name}: occasions are {span}; covariates are {', '.join(others)}.")
    return chosen


def _sharing_values(table: Table, columns: list[str]) -> list[str]:
    """Occasions draw on the same few states, as covariates and prose do not."""
    values = {column: set(table.cells[column]) - {""} for column in columns}
    everywhere = Counter(value for own in values.values() for value in own)
    sharing = [
        i for i, column in enumerate(columns) if any(everywhere[value] > 1 for value in values[column])
    ]
    if len(sharing) < 2:
        message = f"no capture histories are recognised in the columns {', '.join(columns)[:200]}."
        raise table.error(f"{message} Check the file, or set `occasion_columns`.", table.header_line)
    return columns[sharing[0] : sharing[-1] + 1]


def _refuse_other_column(table: Table, occasions: list[str], data: Data) -> None:
    """Counts or a covariate at the end of the row would pass for one more occasion."""
    blank = {*data.unseen, "0", "NA", *MISSING}
    for column in occasions[-2:]:
        values = set(table.cells[column])
        new = values - set(table.cells[[c for c in occasions if c != column]].to_numpy().ravel())
        never_unseen = column == occasions[-1] and not values & blank and len(table.cells) >= 10
        dated = table.header_line is not None and not re.fullmatch(r"[VX]\d+", column)
        if not dated and (never_unseen or len(new) > 2 or (new and not values & blank)):
            raise table.error(
                f"column {column} ({', '.join(sorted(values)[:5])}) does not look like an occasion. "
                "Name it under `frequency` or `covariates`, or set `occasion_columns`."
            )


def _read_headed(
    file: InputFile, source: Source, rows: list[Row], separator: str, data: Data, notes: list[str]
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
    codes = _split(table, occasions[0]) if len(occasions) == 1 else table.cells[occasions].to_numpy(object)
    check_occasions(file, codes.shape[1], line)
    counts = _counts(table, list(sizes))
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
    lines = table.cells.index.tolist()
    return HistoryRows(file, lines, codes, counts, groups, covariates, labels=labels if labelled else None)
