"""One file of surveys, in any of its forms, as a row for each species on each visit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.errors import suggest
from reachmark.readers.rows import name_key
from reachmark.readers.streams import InputFile
from reachmark.readers.tables import Table, read_with_header
from reachmark.study.surveys import MAX_VISITS, SurveySource
from reachmark.surveys import MISSED

# Each column's usual names, the likeliest first.
NAMES = {
    "site": ("site", "site_id", "site_name", "plot", "point", "station", "id"),
    "time": ("time", "year", "season", "session", "occasion"),
    "visit": ("visit", "visit_num", "visit_number", "replicate"),
    "species": ("species", "spp", "species_code"),
    "visited": ("visited", "surveyed"),
}
KEYS = ("site", "time", "visit", "species", "detected", "line")
_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")


def find_key(table: Table, key: str) -> str | None:
    return table.column(key) if key in table.source.columns else table.find(*NAMES[key])


def renamed_covariates(table: Table, used: set[str | None]) -> dict[str, str]:
    """The name of each column that is a covariate. R's unnamed column of row numbers is none."""
    given = {table.column(name): name for name in table.source.columns}
    names = {c: given.get(c, c) for c in table.cells if c not in used and c != "column 1"}
    if clash := [name for name in names.values() if name in (*KEYS, "start", "stop", "interval")]:
        raise table.error(f"a covariate cannot be called '{clash[0]}'. Rename it.", table.header_line)
    return names


def survey_rows(file: InputFile, source: SurveySource, notes: list[str]) -> pd.DataFrame:
    """The columns of KEYS, then the covariates. `visit` is empty where the file does not number them."""
    spans = [*source.ranges.values(), *filter(None, [source.site_columns])]
    known = {name_key(spans[0][0] if spans else source.columns.get(source.detected[0], source.detected[0]))}
    table = read_with_header(file, source, lambda cells: known <= set(map(name_key, cells)))
    if table.cells.empty:
        raise table.error("the table has no rows. Export it again.")
    column = {key: find_key(table, key) for key in NAMES}
    guessed = [
        f"'{name}' as {key}"
        for key, name in column.items()
        if name and name_key(name) != key and key not in source.columns
    ]
    if guessed:
        notes.append(f"{file.name}: read {', '.join(guessed)}. `columns` can name others.")
    if source.site_columns:
        table, column = _sites_to_rows(table, source), column | {"site": "site"}
    elif source.ranges:
        table, column = _ranges_to_rows(table, source, column)
    site = column["site"] or table.column("site")
    detected = [table.column(name) for name in source.detected]
    if column["species"] and detected[1:]:
        raise table.error("there is a `species` column, so `detected` can name only one column. Keep one.")
    if column["time"] is None:
        notes.append(f"{file.name} has no column of seasons, so it is read as one. `columns` can name it.")
    out_of = table.find("visits") if source.counts and not source.visits else None
    covariates = renamed_covariates(table, {*column.values(), *detected, out_of})

    rows = pd.DataFrame({"line": table.cells.index}, table.cells.index)
    for key, name in (column | {"site": site}).items():
        if name and key != "visited":
            table.refuse(table.missing(name), name, "is missing. Fill it in, or remove the row.")
            rows[key] = table.labels(name)
    rows = rows.assign(**{key: "" for key in ("time", "visit") if key not in rows})
    rows = rows.assign(**{name: table.covariate(own) for own, name in covariates.items()})
    missed = _missed(table, source, column["visited"], rows)
    parts = []
    for name, own in zip(source.detected, detected, strict=True):
        species = rows.get("species", name)
        if source.counts:
            parts.append(_counts_to_visits(table, source, own, out_of, rows.assign(species=species), missed))
        else:
            value = _yes_or_no(table, own)
            table.refuse(
                (value == 1) & missed["unvisited"], own, "is on a visit not made. Correct one of them."
            )
            parts.append(rows.assign(species=species, detected=value.mask(missed.any(axis=1), MISSED)))
            if lost := int(((value != MISSED) & missed["incomplete"] & ~missed["unvisited"]).sum()):
                notes.append(f"{lost:,} visits lack {' or '.join(source.needs)}, and count as missed.")
    notes += table.notes
    return pd.concat(parts, ignore_index=True)


def _yes_or_no(table: Table, column: str) -> pd.Series:
    text = table.cells[column].str.lower().str.replace(r"[.,]0+$", "", regex=True)
    value = text.map(dict.fromkeys(_YES, 1) | dict.fromkeys(_NO, 0))
    remedy = "Write 1, 0 or nothing; for numbers of visits, set `counts`."
    table.refuse(value.isna() & ~table.missing(column), column, f"is not a detection. {remedy}")
    return value.fillna(MISSED).astype(np.int8)


def _missed(table: Table, source: SurveySource, visited: str | None, rows: pd.DataFrame) -> pd.DataFrame:
    for name in source.needs:
        if name not in rows:
            raise table.error(f"`needs` names '{name}', which is no covariate. {suggest(name, rows)}")
    unvisited = _yes_or_no(table, visited) == 0 if visited else False
    return pd.DataFrame({"incomplete": rows[source.needs].isna().any(axis=1)}).assign(unvisited=unvisited)


def _counts_to_visits(
    table: Table,
    source: SurveySource,
    column: str,
    out_of: str | None,
    rows: pd.DataFrame,
    missed: pd.DataFrame,
) -> pd.DataFrame:
    """The detections go to the first visits, which changes nothing unless a formula tells visits apart."""
    if not (source.visits or out_of):
        raise table.error("`counts` needs the number of visits. Set `visits`, or add a column of that name.")
    count = table.numbers(column)
    visits = table.numbers(out_of).fillna(0) if out_of else pd.Series(source.visits, count.index)
    if out_of:
        table.refuse(
            ~visits.isin(range(MAX_VISITS + 1)), out_of, f"is not from 0 to {MAX_VISITS}. Correct it."
        )
    wrong = count.notna() & ((count % 1 != 0) | (count < 0) | (count > visits))
    table.refuse(wrong, column, "is not a whole number from 0 to the number of visits. Correct it.")
    table.refuse((count > 0) & missed["unvisited"], column, "is on a visit not made. Correct one of them.")
    row = np.repeat(np.arange(len(rows)), visits.clip(lower=1).astype(int))
    visit = np.arange(len(row)) - np.searchsorted(row, row)
    unknown = (count.isna() | missed.any(axis=1) | (visits == 0)).to_numpy()[row]
    detected = np.where(unknown, MISSED, visit < count.to_numpy()[row]).astype(np.int8)
    return rows.iloc[row].assign(visit=(visit + 1).astype(str), detected=detected)


def _between(table: Table, ends: list[str]) -> list[str]:
    names = list(table.cells)
    first, last = (names.index(table.column(name)) for name in ends)
    if last < first:
        raise table.error(f"the column '{ends[1]}' comes before '{ends[0]}'. Swap them.", table.header_line)
    return names[first : last + 1]


def _stacked(table: Table, spread: list[str], copies: int, added: dict[str, np.ndarray]) -> Table:
    """Each row `copies` times, without the columns that were `spread` and with those `added`."""
    cells = table.cells.drop(columns=spread)
    if clash := [name for name in added if name in cells]:
        raise table.error(
            f"the column '{clash[0]}' is also a range of columns. Rename it.", table.header_line
        )
    cells = cells.iloc[np.repeat(np.arange(len(cells)), copies)]
    return replace(table, cells=cells.assign(**{k: pd.array(v.ravel(), "str") for k, v in added.items()}))


def _sites_to_rows(table: Table, source: SurveySource) -> Table:
    sites = _between(table, source.site_columns or [])
    added = {"site": np.tile(sites, len(table.cells)), source.detected[0]: table.cells[sites].to_numpy()}
    return _stacked(table, sites, len(sites), added)


def _ranges_to_rows(
    table: Table, source: SurveySource, column: dict[str, str | None]
) -> tuple[Table, dict[str, str | None]]:
    ranges = {name: _between(table, ends) for name, ends in source.ranges.items()}
    width = len(ranges[source.detected[0]])
    visits = 1 if source.counts else width if column["time"] else source.visits
    if visits is None or width % visits:
        raise table.error(
            f"`visits` must say how the {width} columns of detections divide into seasons. Set it.",
            table.header_line,
        )
    seasons, added = width // visits, {}
    for name, columns in ranges.items():
        values = table.cells[columns].to_numpy()
        if len(columns) != width:
            if name in source.detected or len(columns) not in (seasons, seasons - 1):
                raise table.error(
                    f"'{name}' has {len(columns)} columns, but there are {width} visits in {seasons} "
                    "season(s). Correct its range.",
                    table.header_line,
                )
            # A covariate of the intervals has no value for the last season.
            padding = np.full((len(values), seasons - len(columns)), "", dtype=object)
            values = np.repeat(np.hstack([values, padding]), visits, axis=1)
        added[name] = values
    position = np.tile(np.arange(width), len(table.cells))
    added["visit"] = (position % visits + 1).astype(str)
    if not column["time"]:
        added["time"] = (position // visits + 1).astype(str)
    if not column["site"]:
        if column["time"] or column["species"]:
            table.column("site")
        added["site"] = np.repeat(np.arange(1, len(table.cells) + 1), width).astype(str)
    spread = [name for columns in ranges.values() for name in columns]
    return _stacked(table, spread, width, added), column | {key: key for key in column if key in added}


def in_natural_order(labels: pd.Series) -> list[str] | None:
    """The distinct labels by the numbers in them, if they differ in nothing else."""
    distinct = list(labels.unique())
    if len({re.sub(r"\d+", "0", label) for label in distinct}) > 1:
        return None
    return sorted(distinct, key=lambda label: [int(part) for part in re.findall(r"\d+", label)])
