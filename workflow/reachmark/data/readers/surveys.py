"""Surveys of sites, with their covariates and neighbours."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.readers.history_headings import numbers_in
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.streams import InputFile, as_input, unpack
from reachmark.data.readers.survey_columns import NAMES, candidates
from reachmark.data.readers.survey_rows import KEYS, in_natural_order, renamed_covariates, survey_rows
from reachmark.data.readers.tables import Table, only_file, read_plain_table, read_with_header
from reachmark.data.surveys import MISSED, Surveys
from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath
from reachmark.notes import Doubt, Notes
from reachmark.study.data import Data
from reachmark.study.faults import validated
from reachmark.study.sources import Source
from reachmark.study.surveys import MAX_VISITS, SiteSource, SurveySource
from reachmark.study.timing import MAX_OCCASIONS

MAX_CELLS = 20_000_000  # species times sites times seasons times visits


def read_surveys(path: Any, sites: Any = None, neighbours: Any = None, **keys: Any) -> Surveys:
    """Read a table of surveys, from a file or a DataFrame. `keys` are those of a study's `data.surveys`. See
    the result's `notes`."""
    path, others = as_input(path), {"sites": sites, "neighbours": neighbours}
    paths = {name: as_input(file) for name, file in others.items() if hasattr(file, "columns") or file}
    of_inp: dict[str, Any] = {key: keys.pop(key) for key in ("groups", "covariates") if key in keys}
    content = {"surveys": {"files": str(path), **keys}, **{name: str(file) for name, file in paths.items()}}
    content |= of_inp
    data = validated(Data, content, skipped=1)
    return read_survey_tables({name: [file] for name, file in {"surveys": path, **paths}.items()}, data)[0]


def read_survey_tables(inputs: Any, data: Data) -> tuple[Surveys, dict[str, int]]:
    """From the files of `surveys`, `sites` and `neighbours`. Also counts the records kept and dropped."""
    source, notes = data.source("surveys"), Notes()
    assert isinstance(source, SurveySource)
    files = unpack(inputs["surveys"])
    parts = [survey_rows(file, data, notes) for file in files]
    rows = pd.concat(parts, keys=range(len(files)))
    surveys = _arrange(_Rows(rows, files), source, notes)
    if isinstance(of_sites := data.source("sites"), SiteSource):
        surveys = replace(surveys, sites=_with_site_table(surveys.sites, inputs["sites"], of_sites, notes))
    if of_pairs := data.source("neighbours"):
        surveys = replace(
            surveys, neighbours=_read_neighbours(inputs["neighbours"], of_pairs, surveys.sites.index, notes)
        )
    missed = int((rows["detected"] == MISSED).sum())
    tally = {"kept": len(rows) - missed, "visit not made": missed}
    surveys = replace(surveys, notes=tuple(dict.fromkeys(notes)), reading=tuple(notes.reading))
    return replace(surveys, from_counts=source.counts), tally


class _Rows:
    def __init__(self, table: pd.DataFrame, files: Sequence[InputFile]):
        self.table, self._files = table.reset_index(drop=True), files
        self._file = table.index.get_level_values(0)

    def error(self, row: int, message: str) -> ReachmarkError:
        return self._files[self._file[row]].error(message, int(self.table["line"][row]))

    def place(self, row: int) -> str:
        own = self.table.iloc[row]
        return ", ".join(f"{key} '{own[key]}'" for key in ("site", "time", "visit") if own[key])

    def names(self, key: str) -> tuple[np.ndarray, pd.Index]:
        """Each row's number among the distinct names, which may not differ in case alone."""
        number, names = pd.factorize(self.table[key])
        if (twin := names.str.casefold().duplicated()).any():
            name = names[twin][0]
            other = names[names.str.casefold() == name.casefold()][0]
            message = f"{key} '{name}' is also written '{other}'. Write it one way, or rename one."
            raise self.error(int(np.argmax(self.table[key] == name)), message)
        return number, names.rename(key)


def _seasons(rows: _Rows, notes: list[str]) -> tuple[np.ndarray, pd.Index]:
    written = rows.table["time"].replace("", "1")
    if written.str.fullmatch(r"\d{1,9}").all():
        numbers = written.astype(int)
        step = int(np.gcd.reduce(np.diff(np.unique(numbers)))) or 1
        every = range(numbers.min(), numbers.max() + 1, step)
        if len(every) > min(MAX_OCCASIONS, 3 * numbers.nunique() + 10):
            stray = int((numbers - numbers.median()).abs().idxmax())
            raise rows.error(stray, f"the season '{written[stray]}' is far from the others. Correct it.")
        if unlisted := sorted(set(every) - set(numbers)):
            notes.append(f"Seasons without any row count as not surveyed: {', '.join(map(str, unlisted))}.")
        return ((numbers - every.start) // step).to_numpy(), pd.Index(map(str, every), name="time")
    # Dates such as 03/04/2015 would sort by their days.
    is_sortable = not written.str.contains(r"^\d\d?\D\d").any()
    if (labels := in_natural_order(written) if is_sortable else None) is None:
        labels = list(rows.names("time")[1])
        notes.append(f"The seasons are taken in the order of the file: {', '.join(labels[:20])}.")
    index = pd.Index(labels, name="time")
    return index.get_indexer(pd.Index(written)), index


def _visits(rows: _Rows, site_season: np.ndarray, species: np.ndarray) -> np.ndarray:
    written = rows.table["visit"]
    if (written == "").any():
        return written.groupby([site_season, species]).cumcount().to_numpy()
    labels = pd.Index(in_natural_order(written) or written.unique())
    number = pd.Series(labels.get_indexer(pd.Index(written)))
    within = number.groupby(site_season).rank(method="dense").astype(int) - 1
    # Labels that each site has to itself, such as dates, give only the order.
    return (number if len(labels) <= 2 * (within.max() + 1) else within).to_numpy()


def _arrange(rows: _Rows, source: SurveySource, notes: list[str]) -> Surveys:
    table = rows.table
    (species, species_names), (site, site_names) = rows.names("species"), rows.names("site")
    season, labels = _seasons(rows, notes)
    site_season = site * len(labels) + season
    visit = _visits(rows, site_season, species)
    if visit.max() >= MAX_VISITS:
        row = int(visit.argmax())
        message = (
            f"{rows.place(row)} has over {MAX_VISITS} visits in a season. Check the columns, or pool visits."
        )
        raise rows.error(row, message)
    shape = len(species_names), len(site_names), len(labels), int(visit.max()) + 1
    if np.prod(shape, dtype=float) > MAX_CELLS:
        sizes = "{:,} species, {:,} sites, {:,} seasons and {:,} visits".format(*shape)
        raise rows.error(0, f"{sizes} make over {MAX_CELLS:,} cells. Use fewer.")
    cell = site_season * shape[3] + visit
    if (again := pd.MultiIndex.from_arrays([species, cell]).duplicated()).any():
        raise rows.error(
            int(again.argmax()), f"{rows.place(int(again.argmax()))} has an earlier row. Keep one."
        )

    detected = np.full((shape[0], int(np.prod(shape[1:]))), MISSED, dtype=np.int8)
    listed = np.zeros(detected.shape, dtype=bool)
    detected[species, cell], listed[species, cell] = table["detected"], True
    if (unlisted := ~listed & (detected != MISSED).any(axis=0)).any():
        if not source.unlisted_are_undetected:
            absent, where = np.argwhere(unlisted)[0]
            row = int(np.argmax(cell == where))
            raise rows.error(
                row,
                f"{rows.place(row)} has no row for '{species_names[absent]}'. Add one, or set "
                "`unlisted_are_undetected` if the table lists only what was found.",
            )
        detected[unlisted] = 0
    if not (detected == 1).any():
        raise rows.error(0, "nothing is ever detected. Check the file, and the key `detected`.")
    if not (detected == 0).any():
        text = (
            "Every visit has a detection, so detection is estimated as 1. An empty cell or a missing row is a"
        )
        notes.append(Doubt("reading", f"{text} visit not made: write 0 for one on which nothing was found."))

    # A covariate goes to the coarsest table that can hold it.
    levels = {
        "sites": (site, site_names),
        "occasions": (season, labels),
        "species": (species, species_names),
        "site_seasons": (site_season, pd.RangeIndex(shape[1] * shape[2])),
        "visits": (cell, pd.RangeIndex(detected.shape[1])),
    }
    tables = {level: pd.DataFrame(index=index) for level, (_, index) in levels.items()}
    for name in table.columns.drop(list(KEYS)):
        values = table[name] if table[name].dtype.kind == "f" else table[name].astype("str")
        for level, (number, index) in levels.items():
            grouped = values.groupby(number)
            if grouped.nunique().max() <= 1:
                tables[level][name] = grouped.first().reindex(range(len(index))).array
                break
        else:
            notes.append(f"{name} differs between the species of a visit, so it is not a covariate.")
    return Surveys(detected.reshape(shape), **tables)


def _site_numbers(table: Table, column: str, sites: pd.Index) -> pd.Series:
    """-1 for a site that has no surveys. Leading zeros do not count, as spreadsheets drop them."""
    written = table.labels(column)
    exact = pd.Series(sites.get_indexer(pd.Index(written)), written.index)
    plain = sites.map(_without_padding)
    if not plain.is_unique:
        return exact
    return exact.where(exact >= 0, plain.get_indexer(pd.Index(written.map(_without_padding))))


def _without_padding(name: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", name).casefold()


def _with_site_table(
    sites: pd.DataFrame, paths: Iterable[StrPath], source: SiteSource, notes: Notes
) -> pd.DataFrame:
    keys = {name_key(name) for name in (*NAMES["site"], *source.columns.values())}
    table = read_with_header(only_file(paths), source, lambda cells: bool(keys & set(map(name_key, cells))))
    found = candidates(table, "site")
    found += [table.row_names] if table.row_names and not table.counts_rows(table.row_names) else []
    # Of several, the one that names the surveys' sites.
    best = max(found, key=lambda name: len(set(_site_numbers(table, name, sites.index)) - {-1}), default=None)
    column = None if source.in_order else best
    if column:
        number = _site_numbers(table, column, sites.index)
        table.refuse(number.duplicated() & (number >= 0), column, "has an earlier row. Keep one.")
        if len(lacking := sites.index.delete(list(number[number >= 0]))):
            raise table.error(f"site '{lacking[0]}' of the surveys has no row. Add one.")
    elif not source.in_order:
        raise table.error(
            "there is no column 'site'. Name it under `columns`, or set `in_order`.", table.header_line
        )
    elif len(table.cells) != len(sites):
        raise table.error(f"it has {len(table.cells)} rows for {len(sites)} sites. Add a `site` column.")
    else:
        number = pd.Series(range(len(sites)), table.cells.index)
        if best:
            _refuse_other_order(table, best, sites.index)
    names = renamed_covariates(table, {column, table.row_names})
    roles = {c: "site" if c == column else "covariate" if c in names else None for c in table.cells}
    notes.columns_read(table.file, roles, [*map(table.column, source.columns)])
    if twice := [name for name in names.values() if name in sites]:
        raise table.error(f"the surveys also have the covariate '{twice[0]}'. Keep one.", table.header_line)
    values = pd.DataFrame({name: table.covariate(own) for own, name in names.items()}, table.cells.index)
    notes += table.notes
    return sites.join(values[number >= 0].set_axis(sites.index[number[number >= 0]]))


def _refuse_other_order(table: Table, column: str, sites: pd.Index) -> None:
    """`in_order` cannot overrule names that both tables have."""
    number = _site_numbers(table, column, sites)
    wrong = number != np.arange(len(sites))
    are_numbered = [numbers_in(site) for site in sites] == [(n + 1,) for n in range(len(sites))]
    if table.cells[column].is_unique and (
        (number >= 0).all() or (column == table.row_names and not are_numbered)
    ):
        fault = (
            f"stands where the surveys have '{sites[wrong.argmax()]}'. Remove `in_order`, to match by name."
        )
        table.refuse(wrong, column, fault)


def _read_neighbours(paths: Iterable[StrPath], source: Source, sites: pd.Index, notes: Notes) -> np.ndarray:
    table, ends = read_plain_table(only_file(paths), source, ["site"]), []
    site = table.column("site")
    other = (None if "neighbour" in source.columns else table.find("neighbor")) or table.column("neighbour")
    for column in (site, other):
        ends.append(number := _site_numbers(table, column, sites))
        if (number < 0).any():
            hint = suggest(table.cells[column][number < 0].iloc[0], sites)
            table.refuse(number < 0, column, f"is not a site of the surveys. {hint}")
    table.refuse(ends[0] == ends[1], other, "is the site itself. Remove the row.")
    roles = dict.fromkeys(table.cells) | {site: "site", other: "neighbour"}
    notes.columns_read(table.file, roles, [*map(table.column, source.columns)])
    pairs = np.column_stack(ends).astype(np.int64)
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
