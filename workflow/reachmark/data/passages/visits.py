"""Detections to visits, and the rules that say which visits are passages."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import duckdb
import pandas as pd

from reachmark.files import StrPath, stored
from reachmark.study.route import Route

PASSAGE = "passage"
ABOVE_RELEASE = "at or before the release site"
TOO_FAST = "impossible speed"
BACKWARDS = "after a move backwards"
OTHER_ROUTE = "on a route not taken"
NOT_COUNTED = "line not counted for this fish"
_RANGE_KM = 1.0  # two lines this close can hear one ping

# The rows that a residency event was spread over count once.
_VISITS = """
WITH marked AS (
    SELECT animal, state, time, count, list_position($places, state) AS place,
        state IS DISTINCT FROM lag(state) OVER (PARTITION BY animal ORDER BY time, place) AS arrives,
        row_number() OVER (PARTITION BY file, line ORDER BY time) = 1 AS is_row
    FROM read_parquet($file)
), numbered AS (
    SELECT *, sum(arrives::INT) OVER (PARTITION BY animal ORDER BY time, place) AS visit FROM marked
)
SELECT animal, state, min(time) AS first, max(time) AS last, sum(count)::BIGINT AS detections,
    sum(is_row::INT)::BIGINT AS rows
FROM numbered GROUP BY animal, visit, state ORDER BY animal, visit
"""


def read_visits(detections: StrPath, route: Route) -> pd.DataFrame:
    """A row for each unbroken stay of an animal at one place, in order."""
    with (
        stored(detections) as file,
        tempfile.TemporaryDirectory(prefix=".scratch-", dir=Path(file).parent) as scratch,
        duckdb.connect(config={"temp_directory": scratch, "memory_limit": "700MB", "threads": 1}) as database,
    ):
        literal = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(file))
        visits = database.execute(_VISITS, {"file": literal, "places": route.places}).df()
    return visits.astype({"animal": "str", "state": "str"})


@dataclass
class Visit:
    place: str
    first: float  # days
    last: float
    detections: float
    outcome: str = PASSAGE


def judge(visits: Sequence[Visit], release: Visit, route: Route) -> bool:
    """Give each of one animal's visits its outcome. Returns whether it ever moved backwards."""
    for visit in visits:
        if visit.place == release.place or release.place in route.beyond[visit.place]:
            visit.outcome = ABOVE_RELEASE
        elif visit.place not in route.beyond[release.place]:
            visit.outcome = OTHER_ROUTE
    if route.lines.km:
        _drop_impossible_speeds(_passages(visits), release, route)
    if not (kept := _passages(visits)):
        return False
    turns = [k + 1 for k, (a, b) in enumerate(pairwise(kept)) if _is_backwards(a.place, b.place, route)]
    if turns and route.lines.backwards == "first":
        _drop(kept[turns[0] :], BACKWARDS)
        kept = kept[: turns[0]]
    visited = {visit.place for visit in kept}
    furthest = {place for place in visited if not any(_is_backwards(v, place, route) for v in visited)}
    end = max(k for k, visit in enumerate(kept) if visit.place in furthest)
    taken: set[str] = set()
    for visit in reversed(kept[: end + 1]):  # of two branches, the later is the one that it left by
        if all(_on_one_route(visit.place, other, route) for other in taken):
            taken.add(visit.place)
        else:
            visit.outcome = OTHER_ROUTE
    _drop(kept[end + 1 :], BACKWARDS)
    return bool(turns)


def _passages(visits: Sequence[Visit]) -> list[Visit]:
    return [visit for visit in visits if visit.outcome == PASSAGE]


def _drop(visits: Sequence[Visit], outcome: str) -> None:
    for visit in visits:
        visit.outcome = outcome


def _is_backwards(start: str, end: str, route: Route) -> bool:
    return start in route.beyond[end] and (end, start) not in route.lines.pairs


def _on_one_route(one: str, other: str, route: Route) -> bool:
    return one == other or one in route.beyond[other] or other in route.beyond[one]


def _drop_impossible_speeds(visits: Sequence[Visit], release: Visit, route: Route) -> None:
    """A false detection is seldom repeated, so the visit with more detections is believed."""
    believed = [release]

    def is_too_fast(visit: Visit) -> bool:
        hours = 24 * max(visit.first - believed[-1].last, 0)
        return route.distance(believed[-1].place, visit.place) - _RANGE_KM > route.lines.fastest_km_h * hours

    for visit in visits:
        while is_too_fast(visit) and visit.detections > believed[-1].detections:
            believed.pop().outcome = TOO_FAST
        if is_too_fast(visit):
            visit.outcome = TOO_FAST
        else:
            believed.append(visit)
