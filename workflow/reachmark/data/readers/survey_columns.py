"""Which columns of a table of surveys say where, when and what. A name counts if the rows bear it out."""

import re
from dataclasses import replace

import pandas as pd

from reachmark.data.readers.rows import name_key
from reachmark.data.readers.tables import Table

# Each column's usual names, the likeliest first.
NAMES = {
    "site": ("site", "site_id", "site_name", "site_code", "site_no", "plot", "point", "station", "id"),
    "time": ("time", "year", "season", "session", "occasion", "yr"),
    "visit": ("visit", "visit_num", "visit_number", "visit_no", "replicate", "rep"),
    "species": ("species", "spp", "species_code"),
    "visited": ("visited", "surveyed"),
}
DETECTED = ("detected", "detection", "det", "y", "present", "presence", "seen", "observed", "occupied")
_CLOCK = r"(?i)(\d\d?)[:h](\d\d)(?::\d\d)?\s*([ap]m)?"


def candidates(table: Table, key: str) -> list[str]:
    if key in table.source.columns:
        return [table.column(key)]
    declared = {table.column(name) for name in table.source.columns}
    return [column for column in table.candidates(*NAMES[key]) if column not in declared]


def find_keys(table: Table, is_long: bool, taken: set[str]) -> dict[str, str | None]:
    """`is_long` if a row is one visit; otherwise it is a site, a season, or a site in a season."""
    found = {key: [c for c in candidates(table, key) if c not in taken] for key in NAMES}
    column: dict[str, str | None] = {key: next(iter(found[key]), None) for key in NAMES}
    if "time" not in table.source.columns:
        found["time"] = [c for c in found["time"] if not _is_clock(table.cells[c])]
        column["time"] = next(iter(found["time"]), None)
    column["site"] = _site(table, found, column, is_long)
    if column["site"] and "time" not in table.source.columns:
        column |= _season(table, found["time"], column, is_long)
    return column


def _is_clock(cells: pd.Series) -> bool:
    return bool(pd.Series(cells.unique()).str.fullmatch(_CLOCK).mean() > 0.5)


def _groups(table: Table, *columns: str | None) -> int:
    return len(table.cells[[*dict.fromkeys(filter(None, columns))]].drop_duplicates())


def _tells_rows_apart(table: Table, *columns: str | None) -> bool:
    return _groups(table, *columns) == len(table.cells)


def _undecided(table: Table, key: str, meaning: str, one: str, other: str) -> Exception:
    message = f"both '{one}' and '{other}' could be the {meaning}, and they differ."
    keys = f"`columns: {{{key}: {one}}}` or `columns: {{{key}: {other}}}`"
    return table.error(f"{message} Set {keys}, or join the two in one column.", table.header_line)


def _site(
    table: Table, found: dict[str, list[str]], column: dict[str, str | None], is_long: bool
) -> str | None:
    sites = found["site"]
    if len(sites) < 2:
        return column["site"]
    # A number for each row is not a site that was visited again.
    sites = [c for c in sites if not (table.cells[c].is_unique and (is_long or name_key(c) == "id"))] or sites
    if column["visit"] or not is_long:
        others = (*found["time"], column["visit"], column["species"])
        return next((c for c in sites if _tells_rows_apart(table, c, *others)), sites[0])
    for other in sites[1:]:
        if _groups(table, sites[0], other) > _groups(table, sites[0]):
            raise _undecided(table, "site", "site", sites[0], other)
    return sites[0]


def _season(
    table: Table, times: list[str], column: dict[str, str | None], is_long: bool
) -> dict[str, str | None]:
    """The season, and the visit if a column that might be the season turns out to be that."""
    site, visit, species = column["site"], column["visit"], column["species"]

    def is_year(name: str) -> bool:
        years = pd.Series(table.cells[name].unique()).str.fullmatch(r"(19|20)\d\d(\.0)?").all()
        return bool(years) or name_key(name) in ("year", "yr")

    def has_visits(name: str) -> bool:
        return _groups(table, site, name, species) < 0.8 * len(table.cells)

    if is_long and not visit and times:
        *outer, inner = sorted(times, key=lambda name: name_key(name) in ("session", "occasion"))
        is_counter = name_key(inner) in ("session", "occasion") and not is_year(inner)
        if (
            is_counter
            and _tells_rows_apart(table, site, species, *times)
            and _varies_within(table, inner, outer)
        ):
            times, visit = outer, inner
    clock = next((n for n in times if is_long and name_key(n) == "time" and not is_year(n)), None)
    others = [name for name in times if name != clock]
    # `time` may be the hour or the length of a visit. Then the visits are told apart without it.
    if clock and visit and _tells_rows_apart(table, site, visit, species, *others):
        coarser = any(_groups(table, site, name) < _groups(table, site, clock) for name in others)
        if coarser or not (has_visits(clock) and _comes_in_blocks(table, clock, visit)):
            times = others
    elif clock and not visit and not has_visits(clock):
        if not others and _groups(table, site, species) < len(table.cells):
            message = f"'{clock}' differs on each visit to a site, so it could be the season or the visit."
            keys = f"`columns: {{time: {clock}}}` or `columns: {{visit: {clock}}}`"
            raise table.error(f"{message} Set {keys}.", table.header_line)
        times = others or times
    if len(times) > 1:
        varying = [name for name in times if table.cells[name].nunique() > 1] or times
        is_keyed = bool(visit) or not is_long
        times = [
            n for n in varying if is_keyed and _tells_rows_apart(table, site, n, visit, species)
        ] or varying
        for other in times[1:]:
            if not _groups(table, times[0], other) == _groups(table, times[0]) == _groups(table, other):
                raise _undecided(table, "time", "season", times[0], other)
    return {"time": next(iter(times), None), "visit": visit}


def _comes_in_blocks(table: Table, season: str, visit: str) -> bool:
    """Whether visits that are numbered right through the study each have one season."""
    return _groups(table, season, visit) == _groups(table, visit)


def _varies_within(table: Table, inner: str, outer: list[str]) -> bool:
    return _groups(table, inner, *outer) > (_groups(table, *outer) if outer else 1)


def with_hours(table: Table, column: str) -> Table:
    """With a time of day as hours, so that a formula can use it."""
    cells = table.cells[column]
    if not _is_clock(cells):
        return table

    def hours(cell: str) -> str:
        if not (match := re.fullmatch(_CLOCK, cell)):
            return cell
        hour = int(match[1]) % 12 + 12 * (match[3].lower() == "pm") if match[3] else int(match[1])
        return f"{hour + int(match[2]) / 60:.4f}"

    table.notes.append(f"{table.file.name}: the times of day in '{column}' are read as hours.")
    return replace(table, cells=table.cells.assign(**{column: cells.map(hours)}))
