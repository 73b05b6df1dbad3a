"""One file of surveys, in any of its forms, as a row for each species on each visit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.readers import survey_histories
from reachmark.data.readers.history_codes import NO, YES, plain
from reachmark.data.readers.history_headings import between
from reachmark.data.readers.rows import MISSING, name_key
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.survey_columns import DETECTED, find_keys, with_hours
from reachmark.data.readers.survey_wide import Ranges, find_ranges, ranges_to_rows, sites_to_rows
from reachmark.data.readers.tables import Table, read_with_header
from reachmark.data.surveys import MISSED
from reachmark.errors import suggest
from reachmark.notes import Notes
from reachmark.study.data import Data
from reachmark.study.surveys import MAX_VISITS, SurveySource

KEYS = ("site", "time", "visit", "species", "detected", "line")
_COUNTED = ("count", "counts", "abundance", "n")


def renamed_covariates(table: Table, used: set[str | None]) -> dict[str, str]:
    """The name of each column that is a covariate. R's unnamed column of row numbers is none."""
    given = {table.column(name): name for name in table.source.columns}
    names = {c: given.get(c, c) for c in table.cells if c not in used and c != "column 1"}
    if names.get("site") == "site" and "site" not in given:
        names["site"] = "site_group"
        table.notes.append(
            f"{table.file.name}: 'site' holds several sites, and formulas call it `site_group`."
        )
    if clash := [name for name in names.values() if name in (*KEYS, "start", "stop", "interval")]:
        message = f"a covariate cannot be called '{clash[0]}'."
        raise table.error(
            f"{message} Rename it, as with `columns: {{other: {clash[0]}}}`.", table.header_line
        )
    return names


def _open(file: InputFile, source: SurveySource, data: Data, notes: Notes) -> tuple[Table, set[str]]:
    """The table, and those of its columns that are the file's own."""
    if (table := survey_histories.without_header(file, source, data, notes)) is not None:
        return table, set()
    if data.groups or data.covariates:
        raise file.error(
            "`groups` and `covariates` name the columns of an .inp, and this is a table. Remove them."
        )
    spans = [*source.ranges.values(), *filter(None, [source.site_columns])]
    known = {name_key(spans[0][0] if spans else source.columns.get(source.detected[0], source.detected[0]))}
    table = read_with_header(file, source, lambda cells: known <= set(map(name_key, cells)))
    if table.cells.empty:
        raise table.error("the table has no rows. Export it again.")
    split = None if spans or table.find(*known) else survey_histories.with_history_split(table, notes)
    return split or table, set(table.cells)


def _detections(table: Table, source: SurveySource) -> tuple[list[str], Ranges]:
    """The columns of detections in a table with a row a visit, or else the ranges of a wide one."""
    if source.site_columns:
        return [], {}
    is_named = "detected" in source.model_fields_set or "detected" in source.columns or table.find("detected")
    if not source.ranges and is_named and all(table.find(source.columns.get(n, n)) for n in source.detected):
        return [table.column(name) for name in source.detected], {}
    if "detected" not in source.columns and (ranges := find_ranges(table, source)):
        return [], ranges
    if is_named:
        return [table.column(name) for name in source.detected], {}

    def is_borne_out(column: str) -> bool:
        words = {plain(cell).lower() for cell in table.cells[column].unique()} - MISSING
        return words <= YES | NO or (name_key(column) != "y" and all(map(str.isdigit, words)))

    found = [c for c in table.candidates(*DETECTED) if is_borne_out(c)] or table.candidates(*_COUNTED)
    if len(found) == 1:
        table.notes.append(f"{table.file.name}: read '{found[0]}' as detected. `detected` can name another.")
        return found, {}
    message = (
        f"both '{found[0]}' and '{found[1]}' could hold the detections."
        if found
        else (f"there is no column 'detected' among {', '.join(table.cells)[:200]}.")
    )
    remedy = "Name it with `detected`; or with a column a visit, set `ranges: {detected: [first, last]}`."
    raise table.error(f"{message} {remedy}", table.header_line)


def _unlabelled_sites(table: Table, ranges: Ranges) -> str | None:
    """With a row a site, a first column of distinct names."""
    first = table.cells.columns[0]
    if any(first in columns for columns in ranges.values()):
        return None
    cells = table.cells[first]
    is_text = cells.is_unique and cells.str.contains(r"[^\W\d]").all() and not table.missing(first).any()
    return first if table.row_names or (is_text and len(cells) > 2) else None


def survey_rows(file: InputFile, data: Data, notes: Notes) -> pd.DataFrame:
    """The columns of KEYS, then the covariates. `visit` is empty where the file does not number them."""
    source = data.source("surveys")
    assert isinstance(source, SurveySource)
    table, in_file = _open(file, source, data, notes)
    detected, ranges = _detections(table, source)
    if source.visits and not (ranges or source.counts):
        raise table.error("`visits` applies only with a column a visit, or with `counts`. Remove it.")
    sites = between(table, source.site_columns) if source.site_columns else []
    roles = dict.fromkeys((*detected, *sites), "detected")
    for stem, columns in ranges.items():
        roles |= dict.fromkeys(columns, "detected" if stem in source.detected else f"covariate {stem}")
    declared = {*sites, *map(table.column, table.source.columns), *(roles if source.ranges else ())}
    declared |= set(detected if "detected" in source.model_fields_set else ())
    column = find_keys(table, bool(detected) and not source.counts, set(roles))
    if ranges and not (column["site"] or column["time"] or column["species"]):
        column["site"] = _unlabelled_sites(table, ranges)
    guessed = [
        f"'{name}' as {key}"
        for key, name in column.items()
        if name and name_key(name) != key and key not in source.columns
    ]
    if guessed:
        notes.append(f"{file.name}: read {', '.join(guessed)}. `columns` can name others.")
    roles |= {name: key for key, name in column.items() if name}
    out_of = table.find("visits") if source.counts and not source.visits else None
    roles |= {out_of: "visits"} if out_of else {}
    row_names = None if table.row_names in roles else table.row_names
    read = {c: roles.get(c, None if c == row_names else "covariate") for c in table.cells if c in in_file}
    notes.columns_read(file, read, declared)
    table = _with_visit_time(table, roles, declared)
    if sites:
        table, column = sites_to_rows(table, sites, source.detected[0]), column | {"site": "site"}
    elif ranges:
        table, column = ranges_to_rows(table, source, ranges, column)
    site, detected = column["site"] or table.column("site"), detected or source.detected
    if column["species"] and detected[1:]:
        raise table.error("there is a `species` column, so `detected` can name only one column. Keep one.")
    if column["time"] is None:
        notes.append(f"{file.name} has no column of seasons, so it is read as one. `columns` can name it.")
    covariates = renamed_covariates(table, {*column.values(), *detected, out_of, row_names})
    for own in covariates:
        table = with_hours(table, own) if name_key(own) == "visittime" or own in declared else table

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
            value = _yes_or_no(table, own, source.animal_counts)
            table.refuse(
                (value == 1) & missed["unvisited"], own, "is on a visit not made. Correct one of them."
            )
            parts.append(rows.assign(species=species, detected=value.mask(missed.any(axis=1), MISSED)))
            if lost := int(((value != MISSED) & missed["incomplete"] & ~missed["unvisited"]).sum()):
                notes.append(f"{lost:,} visits lack {' or '.join(source.needs)}, and count as missed.")
    notes += [] if table.notes is notes else table.notes
    return pd.concat(parts, ignore_index=True)


def _with_visit_time(table: Table, roles: dict[str, str], declared: set[str]) -> Table:
    """In formulas `time` is the season, so a column of that name which is not needs another."""
    name = table.find("time")
    if name is None or name in roles or name in declared:
        return table
    table.notes.append(f"{table.file.name}: '{name}' is not the season, and formulas call it `visit_time`.")
    return replace(table, cells=table.cells.rename(columns={name: "visit_time"}))


def _yes_or_no(table: Table, column: str, are_animals: bool = False) -> pd.Series:
    cells = table.cells[column]
    words = {cell: plain(cell).lower() for cell in cells.unique()}
    counted = cells.isin([cell for cell, word in words.items() if re.fullmatch(r"[1-9]\d*", word)])
    value = cells.map({cell: 1 if w in YES else 0 if w in NO else np.nan for cell, w in words.items()})
    value = value.mask(counted, 1) if are_animals else value
    wrong = value.isna() & ~table.missing(column)
    remedy = (
        "Counts of animals must be reduced to 1 or 0, which `animal_counts: true` does; for numbers of "
        "visits with a detection, set `counts`."
    )
    table.refuse(wrong & ~counted, column, "is not a detection. Write 1, 0 or nothing.")
    table.refuse(wrong, column, f"is not a detection. {remedy}")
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
    if (rows["visit"] != "").all() and rows["visit"].nunique() > 1:
        message = "`counts` is for a row a season, and cannot go with a row a visit. Remove it."
        raise table.error(f"{message} For numbers of animals, set `animal_counts: true`.", table.header_line)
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


def in_natural_order(labels: pd.Series) -> list[str] | None:
    """The distinct labels by the numbers in them, if they differ in nothing else."""
    distinct = list(labels.unique())
    if len({re.sub(r"\d+", "0", label) for label in distinct}) > 1:
        return None
    return sorted(distinct, key=lambda label: [int(part) for part in re.findall(r"\d+", label)])
