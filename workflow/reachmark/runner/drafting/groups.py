"""The column of the user's files, if there is one, that already groups the stations."""

from dataclasses import dataclass

import pandas as pd

from reachmark.data.readers.identifiers import match_stations
from reachmark.data.readers.kinds import Identified
from reachmark.data.readers.states import loosely
from reachmark.runner.drafting.folder import column_named, values_of
from reachmark.study.data import MAX_STATES

_MOST_GUESSED = 15  # states; more are seldom estimable
_NAMES = ("state", "section", "reach", "pool", "habitat", "region", "node", "acoustic_project_code", "array")


@dataclass(frozen=True)
class Grouping:
    column: str
    group: pd.Series  # by place; NaN for one that has none, or several
    states: list[str]
    is_read: bool  # a run reads this column as the state, whatever the study lists
    route: Identified | None  # the table of parents and children that chose among the groups


def find_grouping(
    places: pd.DataFrame, tables: dict[str, list[Identified]], others: list[Identified]
) -> Grouping | None:
    """The likeliest column that puts most of the stations heard into a few groups."""
    heard = places["animals"].map(bool)
    route, nodes = _route(others)
    for wanted in _NAMES:
        for kind in ("stations", "deployments", "detections"):
            column, pairs = _pairs(tables.get(kind, []), wanted)
            sole = pairs.drop_duplicates(["key", "group"]).drop_duplicates("key", keep=False).set_index("key")
            by_number = match_stations(places.index, pairs["station"])
            names = [n if loosely(n) in sole.index else by_number.get(n, n) for n in places.index]
            group = sole["group"].reindex(list(map(loosely, names))).set_axis(places.index)
            if wanted == "state" and 0 < pairs["group"].nunique() <= MAX_STATES:
                return Grouping(column, group, list(pairs["group"].unique()), True, None)
            if group[heard].notna().mean() <= 0.5:
                continue
            if nodes and group.isin(nodes).sum() > len(nodes) / 2:
                group = group.where(group.isin(nodes))
                return Grouping(column, group, list(group[heard].dropna().unique()), False, route)
            # A state in which no animal is ever found could not be estimated.
            states = list(group[heard | (places["released"] > 0)].dropna().unique())
            if 1 < len(states) <= _MOST_GUESSED:
                return Grouping(column, group.where(group.isin(states)), states, False, None)
    return None


def _pairs(tables: list[Identified], wanted: str) -> tuple[str, pd.DataFrame]:
    """The column's name, and each station with its group."""
    name, parts = wanted, [pd.DataFrame(columns=["station", "group"], dtype="str")]
    for table in tables:
        column = table.columns.get(wanted) or column_named(table, [wanted])
        station = next(filter(None, map(table.columns.get, ("station", "receiver", "state"))), None)
        if column and station:
            name, values = column, values_of(table, list(dict.fromkeys([station, column]))).dropna()
            parts.append(values[[station, column]].set_axis(["station", "group"], axis=1))
    pairs = pd.concat(parts, ignore_index=True)
    return name, pairs.assign(key=pairs["station"].map(loosely))


def _route(tables: list[Identified]) -> tuple[Identified | None, set[str]]:
    """PIT studies list the nodes that count as pairs of parent and child."""
    for table in tables:
        parent, child = column_named(table, ["parent"]), column_named(table, ["child"])
        if parent and child:
            return table, set(values_of(table, [parent, child]).stack().dropna())
    return None, set()
