"""Histories whose states are the places of a route, and whose occasions are its steps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.data.passages.timing import Days, foresee
from reachmark.data.readers.states import match_state
from reachmark.errors import ReachmarkError
from reachmark.study.route import Route


def _steps(route: Route) -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([" or ".join(places) for places in route.steps], name="time"))


def from_arrivals(
    route: Route, arrival: Days, activation: Days, animals: pd.DataFrame, removed: NDArray[np.bool_]
) -> Histories:
    """arrival (H, S) is NaN where a fish was not heard, and has its release at its release site."""
    events = np.zeros((len(arrival), len(route.steps)), np.int16)
    fish, place = np.nonzero(~np.isnan(arrival))
    events[fish, np.array([route.step[name] for name in route.places])[place]] = place + 1
    by_place = {
        "arrival": arrival,
        "expected": np.column_stack([foresee(arrival, route, line) for line in range(len(route.places))]),
        "activation": np.repeat(activation[:, None], len(route.places), axis=1),
    }
    places, ones = tuple(route.places), np.ones(len(arrival))
    histories = Histories(
        places, _steps(route), events, animals, ones, removed, route=route, by_place=by_place
    )
    return _checked(histories, route)


def on_route(histories: Histories, route: Route | None) -> Histories:
    """Ready-made histories have a column for each step. Without a route, the columns are lines in a row."""
    if histories.route:
        return histories
    labels = [str(label) for label in histories.occasions.index]
    if route is None:
        if len(histories.codes) > 1:
            codes = ", ".join(histories.codes)
            raise ReachmarkError(
                f"the histories have several codes ({codes}). Give a `route` with its forks."
            )
        route = Route(following={origin: [line] for origin, line in pairwise(labels)})
    if len(labels) != len(route.steps):
        steps = ", ".join(_steps(route).index)
        raise ReachmarkError(
            f"the histories have {len(labels)} columns, but the route has {len(route.steps)} steps: {steps}. "
            "The first column is the release. Correct the `route`."
        )
    events, notes = np.zeros_like(histories.events), []
    for t, places in enumerate(route.steps):
        lines = [place for place in places if route.before(place)] or places
        for k in np.unique(histories.events[:, t][histories.events[:, t] > 0]):
            place = _meaning(histories.codes, k - 1, places, lines)
            events[histories.events[:, t] == k, t] = route.places.index(place) + 1
            notes += [f"{histories.codes[k - 1]} in column {t + 1} is {place}"] * (len(lines) > 1)
    for column in {"group", "release", "release_state"} & set(histories.animals):
        for site in route.release_sites:
            starts_here = (histories.animals[column] == site).to_numpy() & (
                histories.first == route.step[site]
            )
            events[starts_here, route.step[site]] = route.places.index(site) + 1
    counted = histories.events[:, [route.step[place] for place in route.places]] != NOT_SAMPLED
    placed = replace(
        histories,
        states=tuple(route.places),
        uncertain=(),
        occasions=_steps(route),
        events=events,
        route=route,
        by_place={"counted": counted.astype(float)},
        notes=(*histories.notes, *[f"At the forks, {'; '.join(notes)}."] * bool(notes)),
    )
    return _checked(placed, route)


def _meaning(codes: tuple[str, ...], k: int, places: list[str], lines: list[str]) -> str:
    """A code is a place's name; or the only line of its step; or else it counts the branches in order."""
    if named := match_state(codes[k], places):
        return named
    if len(lines) > 1 and k >= len(lines):
        raise ReachmarkError(
            f"the code '{codes[k]}' is none of {', '.join(lines)}. Write the lines' names, or correct the "
            "`route`."
        )
    return lines[k * (len(lines) > 1)]


def _checked(histories: Histories, route: Route) -> Histories:
    leads = np.array([[line in route.beyond[place] for line in route.places] for place in route.places])
    fish, step = np.nonzero(histories.events > 0)
    place = histories.events[fish, step] - 1
    for k in np.flatnonzero((fish[1:] == fish[:-1]) & ~leads[place[:-1], place[1:]])[:1]:
        origin, line = route.places[place[k]], route.places[place[k + 1]]
        raise ReachmarkError(
            f"animal '{histories.animals.index[fish[k]]}' goes from {origin} to {line}, but the `route` has "
            "no way between them. Add one, or correct the history."
        )
    return histories


def by_branch(histories: Histories) -> Histories:
    """As MARK would have them: a code counts the places of its step, so a single line gives 1s and 0s."""
    assert histories.route
    route = histories.route
    steps = [[place for place in places if route.before(place)] or places for places in route.steps]
    code = [
        own.index(place) + 1 if place in (own := steps[route.step[place]]) else 1 for place in route.places
    ]
    events = np.array([0, *code], np.int16)[histories.events]
    return replace(histories, events=events, states=tuple(map(str, range(1, max(code) + 1))))
