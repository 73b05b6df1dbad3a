"""Cleaned detections to visits, for models in continuous time. Times are days from 1970 in the study's
zone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.passages.timing import as_dates, as_days
from reachmark.data.telemetry.listening import effort
from reachmark.data.telemetry.occasions import to_utc

CENSORED, REMOVED, DIED = ENDINGS = ("censored", "removed", "died")
GAP_DAYS = 1.0  # detections in one state that are no further apart make one visit
_CLOCK_CHANGE = 1 / 24 + 1e-6


def with_visits(
    histories: Histories, days: pd.DataFrame, animals: pd.DataFrame, deployments: pd.DataFrame, zone: str
) -> Histories:
    """`days` has a row for each `animal`, `state` and day, by number, with the `first` and `last` time."""
    start, stop = as_days(
        pd.Series([histories.occasions["start"].iloc[0], histories.occasions["stop"].iloc[-1]])
    )
    if len(days):  # after the last download, receivers may seem to listen on
        stop = min(stop, np.floor(as_days(days["last"], zone).max()) + GAP_DAYS)
    times = {
        name: as_days(animals[name], zone) if name in animals else np.full(len(animals), np.nan)
        for name in ("release_time", "expiry_time", "removal_time", "death_time")
    }
    horizon = np.fmin(times["expiry_time"], stop)
    ending = np.select(
        [times["removal_time"] <= horizon, times["death_time"] <= horizon], [REMOVED, DIED], CENSORED
    )
    followed = pd.DataFrame(
        {
            "animal": animals.index,
            "release": times["release_time"],
            "horizon": horizon,
            "end": np.fmin(np.fmin(times["removal_time"], times["death_time"]), horizon),
            "ending": ending,
        }
    )
    midnights = np.arange(np.floor(start), np.ceil(stop) + 1)
    receivers = np.ones((len(midnights) - 1, len(histories.states)))
    if len(deployments):
        receivers = effort(deployments, histories.states, to_utc(as_dates(midnights), zone))
    listening = pd.DataFrame(receivers, midnights[:-1], list(histories.states))
    visits = _visits(days, zone, animals.index, histories.states)
    return replace(histories, visits=visits, followed=followed, listening=listening)


def _visits(days: pd.DataFrame, zone: str, names: pd.Index, states: Sequence[str]) -> pd.DataFrame:
    """Only a day's first and last detection in a state count, so a fish between two receivers that both hear
    it does not cross a hundred times."""
    time = np.concatenate([as_days(days[end], zone) for end in ("first", "last")])
    animal, state = (np.tile(days[name].to_numpy(), 2) for name in ("animal", "state"))
    order = np.lexsort([state, time, animal])
    time, animal, state = time[order], animal[order], state[order]
    _untangle_ties(time, animal, state)
    goes_on = (np.diff(animal) == 0) & (np.diff(state) == 0) & (np.diff(time) <= GAP_DAYS + _CLOCK_CHANGE)
    first, last = (np.flatnonzero(np.insert(~goes_on, at, True)[: len(time)]) for at in (0, len(goes_on)))
    return pd.DataFrame(
        {
            "animal": names[animal[first]],
            "state": np.array(states)[state[first]],
            "first": time[first],
            "last": time[last],
        }
    )


def _untangle_ties(time: NDArray, animal: NDArray, state: NDArray) -> None:
    """Daily summaries put a fish in two states at once. It goes first to the one nearer to where it was."""
    starts = np.flatnonzero(np.append(True, (np.diff(time) != 0) | (np.diff(animal) != 0))[: len(time)])
    stops = np.append(starts[1:], len(time))[: len(starts)]
    is_tied = state[starts] != state[stops - 1]
    for start, stop in zip(starts[is_tied], stops[is_tied], strict=True):
        if start and animal[start - 1] == animal[start]:
            state[start:stop] = sorted(state[start:stop], key=lambda own: abs(own - state[start - 1]))
