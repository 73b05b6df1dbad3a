"""Cleaned detections to a history along the route for each fish."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.passages.placing import from_arrivals
from reachmark.data.passages.timing import Days, as_dates, as_days, foresee
from reachmark.data.passages.visits import (
    ABOVE_RELEASE,
    NOT_COUNTED,
    PASSAGE,
    Visit,
    judge,
    read_visits,
)
from reachmark.files import StrPath
from reachmark.notes import Doubt
from reachmark.study.route import Route
from reachmark.words import percent, series, some

_TIMES = ["release_time", "expiry_time", "removal_time", "dead_tag_time", "activation_time", "death_time"]
_MANY_FISH = 0.1
_PACES = np.linspace(0.01, 0.99, 50)  # quantiles of travel time
_MOST_DEAF = 0.03  # the chance of arriving in an outage, above which a line is not counted for a fish
_SLOW = 0.9, 1.5  # a fish should find the last line listening at this quantile of travel time, times this


def passages_from_detections(
    detections: StrPath, animals: pd.DataFrame, deployments: pd.DataFrame, route: Route, zone: str
) -> Histories:
    tagged, animals = animals.attrs.get("tagged", len(animals)), animals.set_index("animal")
    times = {name: as_days(animals.get(name, pd.Series(pd.NaT, animals.index)), zone) for name in _TIMES}
    visits = read_visits(detections, route)
    visits = visits.assign(**{end: as_days(visits[end], zone) for end in ("first", "last")})
    visits["outcome"], turned = _outcomes(visits, animals["release_state"], times["release_time"], route)
    fish, place = (
        animals.index.get_indexer(visits["animal"]),
        pd.Index(route.places).get_indexer(visits["state"]),
    )
    arrival = np.full((len(animals), len(route.places)), np.nan)
    passed = (visits["outcome"] == PASSAGE).to_numpy()
    np.fmin.at(arrival, (fish[passed], place[passed]), visits["first"][passed])
    released_at = pd.Index(route.places).get_indexer(animals["release_state"])
    arrival[np.arange(len(animals)), released_at] = times["release_time"]

    listening = _Listening(deployments, zone)
    receivers, counted, notes = np.full(arrival.shape, np.nan), np.ones(arrival.shape), list[str]()
    for line, name in enumerate(route.places):
        expected = foresee(arrival, route, line)
        receivers[:, line] = listening.receivers(name, expected)
        days = (foresee(arrival, route, line, pace) for pace in _PACES)
        deaf = [(listening.receivers(name, day) == 0) | (day >= times["expiry_time"]) for day in days]
        is_out = ~np.isnan(expected) & (np.mean(deaf, axis=0) > _MOST_DEAF)
        notes += _outages(arrival, route, line, is_out, listening)
        counted[is_out, line], arrival[is_out, line] = 0, np.nan
    visits.loc[passed & (counted[fish, place] == 0), "outcome"] = NOT_COUNTED

    removed = ~np.isnan(times["removal_time"])
    activation = np.where(np.isnan(times["activation_time"]), times["release_time"], times["activation_time"])
    covariates = animals.drop(columns=[*_TIMES, "release_state", "death_cause"], errors="ignore")
    histories = from_arrivals(route, arrival, activation, covariates, removed)
    notes += _rules_applied(visits, turned, route)
    notes += [
        f"{removed.sum():,} fish with a `removal_time` are taken out at the last line that heard them."
    ] * bool(removed.any())
    return replace(
        histories,
        by_place=histories.by_place
        | {"counted": counted}
        | ({"receivers": receivers} if len(deployments) else {}),
        visits=visits.assign(**{end: as_dates(visits[end].to_numpy()) for end in ("first", "last")}),
        notes=tuple(notes),
        tagged=tagged,
        heard=visits["animal"].nunique(),
    )


def _outcomes(visits: pd.DataFrame, site: pd.Series, released: Days, route: Route) -> tuple[list[str], int]:
    """Of each visit, and the number of fish that ever moved backwards."""
    each = list(map(Visit, *(visits[name] for name in ("state", "first", "last", "detections"))))
    start = {
        name: Visit(place, day, day, np.inf)
        for name, place, day in zip(site.index, site, released, strict=True)
    }
    turned = sum(
        judge([each[row] for row in rows], start[animal], route)
        for animal, rows in visits.groupby("animal").indices.items()
    )
    return [visit.outcome for visit in each], turned


class _Listening:
    def __init__(self, deployments: pd.DataFrame, zone: str):
        self._state, self._start = deployments["state"].to_numpy(), as_days(deployments["start"], zone)
        self._stop = np.nan_to_num(as_days(deployments["stop"], zone), nan=np.inf)

    def receivers(self, line: str, days: Days) -> Days:
        """NaN if the study does not say."""
        if not len(self._state):
            return np.full(len(days), np.nan)
        start, stop = (np.sort(ends[self._state == line]) for ends in (self._start, self._stop))
        return (np.searchsorted(start, days, "right") - np.searchsorted(stop, days, "right")).astype(float)


def _outages(
    arrival: Days, route: Route, line: int, is_out: NDArray[np.bool_], listening: _Listening
) -> Iterator[str]:
    name = route.places[line]
    if is_out.any():
        yield (
            f"{name} is not counted for {is_out.sum():,} fish that could have come when it had no receiver, "
            "or after their tags expired. That holds for the "
            f"{(is_out & ~np.isnan(arrival[:, line])).sum():,} of them that it did hear, or its efficiency "
            "would be too high."
        )
    slow = foresee(arrival, route, line, *_SLOW)
    due = ~np.isnan(slow) & ~is_out
    share = (listening.receivers(name, slow[due]) == 0).mean() if due.any() else 0.0
    if not route.after(name) and share > _MANY_FISH:
        yield Doubt(
            "lines out of the water",
            f"{name} stopped listening while fish were still arriving: {percent(share)} of them would have "
            "missed it by being slow. Those count as dead, or as unheard. Use `where` to fit the early "
            "releases alone, and compare.",
        )


def _rules_applied(visits: pd.DataFrame, turned: int, route: Route) -> Iterator[str]:
    heard = visits["animal"].nunique()
    yield f"{turned:,} of the {heard:,} fish heard moved backwards at some time."
    passed = pd.MultiIndex.from_frame(visits.loc[visits["outcome"] == PASSAGE, ["animal", "state"]])
    dropped = visits[~visits["outcome"].isin([PASSAGE, ABOVE_RELEASE, NOT_COUNTED])]
    lost = dropped[~pd.MultiIndex.from_frame(dropped[["animal", "state"]]).isin(passed)]
    if len(lost):
        each = [f"{own['animal'].nunique():,} as '{outcome}'" for outcome, own in lost.groupby("outcome")]
        is_many = lost["animal"].nunique() > _MANY_FISH * heard
        yield Doubt(
            "passages",
            f"Fish lose a line from their history: {series(each)}, at {some(lost['state'])}. "
            + "So many suggest a wrong `route`, wrong clocks, or fish that do not migrate. " * is_many
            + "passages.csv has each visit.",
            "care" if is_many else "note",
        )
    arrivals = visits[visits["outcome"] != ABOVE_RELEASE].pivot_table("first", "animal", "state", "min")
    for origin, line in route.reaches:
        if {origin, line} <= set(arrivals) and (origin, line) not in route.lines.pairs:
            days = (arrivals[line] - arrivals[origin]).dropna()
            if len(days) >= 5 and (days < 0).mean() > 0.5:
                yield Doubt(
                    "passages",
                    f"{(days < 0).sum():,} of {len(days):,} fish reach {line} before {origin}, against the "
                    "order of the `route`. Swap the two, list them under `lines.pairs`, or check the "
                    "receivers' clocks.",
                )
