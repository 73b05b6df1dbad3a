"""Tables of surveys with a column a visit or a column a site, turned into a row a visit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.readers.history_codes import NO, YES, plain
from reachmark.data.readers.history_headings import (
    between,
    in_time_order,
    names_sightings,
    numbers_in,
    series,
    stem,
    year_or_date,
)
from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.tables import Table
from reachmark.study.surveys import SurveySource

Ranges = dict[str, list[str]]  # every column of the detections, and of each covariate that has several


def find_ranges(table: Table, source: SurveySource) -> Ranges:
    """Those that the study gives, or else unmarked's layout: y.1, y.2, ... and wind.1, wind.2, ..."""
    if source.ranges:
        return {name: between(table, ends) for name, ends in source.ranges.items()}
    every = series(table.cells)

    def are_detections(columns: list[str]) -> bool:
        words = {plain(cell).lower() for c in columns for cell in table.cells[c].unique()} - MISSING
        return words <= YES | NO or (names_sightings(columns) and all(map(str.isdigit, words)))

    if "detected" in source.model_fields_set:
        by_stem = {stem(columns[0]).lower(): columns for columns in every}
        if not all(name.lower() in by_stem for name in source.detected):
            return {}
        ranges = {name: by_stem[name.lower()] for name in source.detected}
    else:
        fitting = [columns for columns in every if are_detections(columns)]
        if not (fitting := [columns for columns in fitting if names_sightings(columns)] or fitting):
            return {}
        if len(fitting) > 1:
            both = " or ".join(f"{columns[0]} to {columns[-1]}" for columns in fitting[:2])
            example = f"`ranges: {{detected: [{fitting[0][0]}, {fitting[0][-1]}]}}`"
            raise table.error(
                f"the detections could be {both}. Say which, as with {example}.", table.header_line
            )
        ranges = {"detected": fitting[0]}
    ranges = {name: in_time_order(table, columns) for name, columns in ranges.items()}
    first = ranges[source.detected[0]]
    seasons = len(set(_layout(table, source, first, False, [])[0]))
    for columns in every:
        name = stem(columns[0])
        is_free = (
            name and name not in (*ranges, *table.cells) and all(columns[0] not in r for r in ranges.values())
        )
        if is_free and len(columns) in (len(first), seasons, seasons - 1):
            ranges[name] = in_time_order(table, columns)
    said = "; ".join(f"{name} is {columns[0]} to {columns[-1]}" for name, columns in ranges.items())
    table.notes.append(f"{table.file.name} has a column a visit: {said}. `ranges` can say otherwise.")
    return ranges


def _layout(
    table: Table, source: SurveySource, columns: list[str], has_seasons: bool, others: list[list[str]]
) -> tuple[np.ndarray, np.ndarray]:
    """The season and the visit of each column of detections."""
    width, numbers = len(columns), [numbers_in(column) for column in columns]
    visits = 1 if source.counts else width if has_seasons else source.visits
    if visits is None and all(len(pair) == 2 for pair in numbers) and numbers == sorted(set(numbers)):
        seasons, within = np.array(numbers).T
        if (within[np.flatnonzero(np.diff(seasons, prepend=-1))] == 1).all():
            return seasons, within
    if visits is None:
        counts_up = all(numbers) and (np.diff([own[-1] for own in numbers]) == 1).all()
        are_years = all(len(year_or_date(column) or "") == 4 for column in columns)
        by_season = any(1 < len(other) < width and width % len(other) == 0 for other in others)
        if (counts_up or not all(numbers) or _are_dates(columns)) and not (are_years or by_season):
            visits = width
    if visits is None or width % visits:
        raise table.error(
            f"`visits` must say how the {width} columns of detections divide into seasons. Set it: "
            f"`visits: {width}` makes them one season.",
            table.header_line,
        )
    return np.arange(width) // visits + 1, np.arange(width) % visits + 1


def _are_dates(columns: list[str]) -> bool:
    """Dates within one year."""
    dates = [year_or_date(column) or "" for column in columns]
    return all(re.fullmatch(r"\d+-\d+-\d+", date) for date in dates) and len({d[:4] for d in dates}) == 1


def _stacked(table: Table, spread: list[str], copies: int, added: dict[str, np.ndarray]) -> Table:
    """Each row `copies` times, without the columns that were `spread` and with those `added`."""
    cells = table.cells.drop(columns=spread)
    if clash := [name for name in added if name in cells]:
        raise table.error(
            f"the column '{clash[0]}' is also a range of columns. Rename it.", table.header_line
        )
    cells = cells.iloc[np.repeat(np.arange(len(cells)), copies)]
    return replace(table, cells=cells.assign(**{k: pd.array(v.ravel(), "str") for k, v in added.items()}))


def sites_to_rows(table: Table, sites: list[str], detected: str) -> Table:
    added = {"site": np.tile(sites, len(table.cells)), detected: table.cells[sites].to_numpy()}
    return _stacked(table, sites, len(sites), added)


def ranges_to_rows(
    table: Table, source: SurveySource, ranges: Ranges, column: dict[str, str | None]
) -> tuple[Table, dict[str, str | None]]:
    detections = ranges[source.detected[0]]
    others = [*ranges.values(), *series(table.cells)]
    season, visit = _layout(table, source, detections, bool(column["time"]), others)
    labels, place = np.unique(season, return_inverse=True)
    width, seasons, added = len(detections), len(labels), {}
    if not column["time"] and not source.visits and not source.counts:
        text = f"the {width} visits are read as {seasons} season(s). `visits` can divide them otherwise."
        table.notes.append(f"{table.file.name}: {text}")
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
            values = np.hstack([values, padding])[:, place]
        added[name] = values
    added["visit"] = np.tile(visit, len(table.cells)).astype(str)
    if not column["time"]:
        added["time"] = np.tile(season, len(table.cells)).astype(str)
    if not column["site"]:
        if column["time"] or column["species"]:
            table.column("site")
        added["site"] = np.repeat(np.arange(1, len(table.cells) + 1), width).astype(str)
    spread = [name for columns in ranges.values() for name in columns]
    return _stacked(table, spread, width, added), column | {key: key for key in column if key in added}
