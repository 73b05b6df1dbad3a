"""The files of Program ATLAS: a row for each fish and line, and the lives of test tags."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.passages.placing import from_arrivals
from reachmark.data.passages.timing import as_days
from reachmark.data.readers.contents import NO, YES
from reachmark.data.readers.rows import Row
from reachmark.data.readers.states import match_state
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.tables import Table, as_table, only_file, read_plain_table
from reachmark.data.readers.times import table_times
from reachmark.errors import suggest
from reachmark.files import StrPath
from reachmark.notes import Notes
from reachmark.study.route import Route
from reachmark.study.sources import Source

_COLUMNS = ["release", "lot", "tag", "activation", "release_time", "site", "code", "time"]
_CODES = {"0", "1", "2"}  # missed, heard, and heard and removed
_DAYS = ("days", "tag_life_days", "tag_life", "life_days", "life")


def is_atlas(rows: list[Row]) -> bool:
    """Eight columns, two of dates before the site and its code. A header is optional."""
    body = [cells for _, cells in rows[1:30]]
    has_dates = all(
        len(cells) > 6 and not "".join(cells[8:]).strip() and all(len(cell) > 5 for cell in cells[3:5])
        for cells in body
    )
    return (
        len(body) > 1 and has_dates and all(cells[6].strip().removesuffix(".0") in _CODES for cells in body)
    )


def read_atlas(
    file: InputFile, rows: list[Row], source: Source, route: Route | None, notes: Notes
) -> tuple[Histories, dict[str, int]]:
    """Without a route, the sites are lines in a row, in the order of the file."""
    body = rows if sum(map(str.isdigit, "".join(rows[0][1][3:5]))) > 7 else rows[1:]  # a heading has no date
    table = as_table(file, source, (0, _COLUMNS), body, ",", notes)
    notes.columns_read(file, {f"column {k + 1}": role for k, role in enumerate(_COLUMNS)})
    cells, code = table.cells, table.labels("code")
    table.refuse(~code.isin(_CODES), "code", "is not 0 (missed), 1 (heard) or 2 (removed). Correct it.")
    table.refuse(cells.duplicated(["tag", "site"]), "tag", "has an earlier row for this site. Keep one.")
    table.refuse(
        cells.groupby("tag")["release"].transform("nunique") > 1, "tag", "is in two releases. Keep one."
    )
    listed = cells.groupby("tag")["site"].transform("size")
    is_short = (listed < listed.groupby(cells["release"]).transform("max")) & ~cells["tag"].isin(
        cells["tag"][code == "2"]
    )
    table.refuse(
        is_short, "tag", "lacks a row for some site. Check its spelling, or add the row with the code 0."
    )
    days = {name: as_days(table_times(table, name)) for name in ("activation", "release_time", "time")}
    heard = (code != "0").to_numpy()
    for name, needed in (("activation", True), ("release_time", True), ("time", heard)):
        table.refuse(pd.Series(np.isnan(days[name]) & needed), name, "is missing. Fill it in.")
    table.refuse(
        pd.Series(days["activation"] > days["release_time"]),
        "activation",
        "is after the release. Correct it.",
    )
    route = route or _own_route(cells)
    line, site = _places(table, "site", route), _places(table, "release", route)
    fish, names = pd.factorize(cells["tag"])
    first = np.unique(fish, return_index=True)[1]
    arrival = np.full((len(names), len(route.places)), np.nan)
    arrival[fish[heard], line[heard]] = days["time"][heard]
    arrival[fish[first], site[first]] = days["release_time"][first]
    taken_at = np.full(len(names), len(route.places))
    np.minimum.at(taken_at, fish[code == "2"], line[code == "2"])
    table.refuse(
        pd.Series(heard & (line > taken_at[fish])), "tag", "is heard after its removal. Correct a code."
    )
    animals = cells[["release", "lot"]].iloc[first].set_axis(pd.Index(names, name="animal"))
    animals = animals.rename(columns={"release": "group"})
    histories = from_arrivals(
        route, arrival, days["activation"][first], animals, taken_at < len(route.places)
    )
    notes.append(f"{file.name} is read as a file of Program ATLAS. Its releases are the covariate `group`.")
    return histories, {"kept": len(cells)}


def _own_route(cells: pd.DataFrame) -> Route:
    listed = cells.groupby("release", sort=False)["site"].unique()
    sites = list(max(listed, key=len))
    starts = {release: [own[0]] for release, own in sorted(listed.items(), key=lambda own: -len(own[1]))}
    return Route(following=starts | {site: [sites[k + 1]] for k, site in enumerate(sites[:-1])})


def _places(table: Table, column: str, route: Route) -> np.ndarray:
    """Where the route has one release site, the releases may have any names."""
    cells, only = table.cells[column], route.release_sites if column == "release" else []
    meaning = {
        name: match_state(name, route.places) or (only[0] if len(only) == 1 else None)
        for name in cells.unique()
    }
    for name in (name for name, place in meaning.items() if place is None):
        table.refuse(cells == name, column, f"is not on the `route`. {suggest(name, route.places)}")
    return pd.Index(route.places).get_indexer(cells.map(meaning))


def read_tag_life(paths: Iterable[StrPath], source: Source, notes: Notes) -> pd.DataFrame:
    """`days` and `censored` of each test tag."""
    table = read_plain_table(only_file(paths), source)
    named = table.column("days") if "days" in source.columns else table.find(*_DAYS)
    column = named or table.column("days")
    days = table.numbers(column)
    table.refuse(~(days > 0), column, "is not a tag's life in days. Correct it, or remove the row.")
    flag = table.column("censored") if "censored" in source.columns else table.find("censored")
    censored = pd.Series(False, days.index)
    if flag:
        words = table.labels(flag).str.lower()
        table.refuse(~words.isin(YES | NO), flag, "is neither 1 (still running) nor 0 (failed). Correct it.")
        censored = words.isin(YES)
    if days[~censored].nunique() < 3:
        raise table.error("fewer than three test tags failed on different days, so no curve can be fitted.")
    roles = dict.fromkeys(table.cells) | {column: "days"} | ({flag: "censored"} if flag else {})
    notes.columns_read(table.file, roles, source.columns.values())
    notes += table.notes
    return pd.DataFrame({"days": days, "censored": censored}).reset_index(drop=True)
