"""Tags whose record ends in a long run at one station, as that of a dead animal or a shed tag does."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.times import DAY
from reachmark.data.telemetry.listening import days_heard, time_listened
from reachmark.data.telemetry.places import metres_between
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.cleaning import DeadTags
from reachmark.words import some

SHORTEST_DAYS = 28
MOST_NAMED = 100
_FEWEST_RESIDENTS = 3  # stays needed to say how long a live animal sits
_ODDS_AGAINST = 30  # that any live animal's run passes the limit, if long stays were exponential
_MARGIN = 1.05  # stays that a season ends are nearly tied


@dataclass(frozen=True)
class LastRuns:
    runs: pd.DataFrame  # by animal's number: `start` (a time), `days` and `station`
    limit: float  # days from which a run is taken for a dead tag
    longest_outlived: float  # days of the longest run after which an animal moved on, or 0

    @property
    def dead(self) -> pd.DataFrame:
        return self.runs[self.runs["days"] >= self.limit]

    def without(self, animals: pd.Index, study_end: int) -> "LastRuns":
        """But for these animals' runs, and those that begin after the study."""
        runs = self.runs.drop(animals, errors="ignore")
        return replace(self, runs=runs[runs["start"] < study_end])


def known_alive(rule: DeadTags, names: pd.Series) -> pd.Index:
    for name in set(rule.alive) - set(names):
        raise ReachmarkError(f"cleaning.dead_tags.alive: there is no animal '{name}'. {suggest(name, names)}")
    return names.index[names.isin(rule.alive)]


def last_runs(visits: pd.DataFrame, places: pd.DataFrame, rule: DeadTags) -> LastRuns:
    """The long runs that end a record. Those after which the animal moved on show what a live one does."""
    places = places.assign(spot=_spots(places, np.unique(visits["place"]), rule.metres))
    runs = _runs(_stays(days_heard(_without_strays(visits)), places))
    runs = runs[runs["days"] >= (rule.days or SHORTEST_DAYS)]
    ending, outlived = runs[runs["is_last"]].set_index("animal"), runs["days"][~runs["is_last"]]
    station = places["station"].to_numpy()[ending["place"]]
    return LastRuns(
        ending[["days"]].assign(start=ending["day"] * DAY, station=station),
        rule.days or _limit(ending["days"], outlived),
        outlived.max() if len(outlived) else 0,
    )


def _limit(ending: pd.Series, outlived: pd.Series) -> float:
    """The days beyond which a live animal's run is unlikely, given those that animals have outlived."""
    if len(outlived) < _FEWEST_RESIDENTS:
        return SHORTEST_DAYS
    # Only the longer half is extrapolated, since stays that a season ends have a short tail.
    longer = outlived.nlargest(max(len(outlived) // 2, _FEWEST_RESIDENTS))
    base = np.append(outlived.drop(longer.index), SHORTEST_DAYS).max()
    limit = float(np.ceil(base + (longer.mean() - base) * np.log(_ODDS_AGAINST * len(longer))))
    # If all were alive, the longest runs would seldom all be among those that end a record.
    record = outlived.max() * _MARGIN
    beyond = int((ending > record).sum())
    if comb(len(ending), beyond) * _ODDS_AGAINST < comb(len(ending) + len(outlived), beyond):
        return min(limit, float(np.floor(record)) + 1)
    return limit


def _without_strays(visits: pd.DataFrame) -> pd.DataFrame:
    """A lone ping amid a stay at another place may be a false detection, and is no sign of life."""
    visits = visits.sort_values(["animal", "first"])
    before, after = (visits.groupby("animal")[["place", "last"]].shift(step) for step in (1, -1))
    goes_on = (before["place"] == after["place"]) | (before["last"] > visits["first"])
    between = goes_on & (before["place"] != visits["place"])
    return visits[~(between & (visits["kept"] == 1) & (visits["isolated"] == 1))]


def _spots(places: pd.DataFrame, used: NDArray[np.int64], metres: float) -> NDArray[np.int64]:
    """A number for each place, shared by stations near enough to hear the same tag."""
    stations = places.iloc[used].groupby("station")[["latitude", "longitude"]].first()
    spot = np.arange(len(stations))
    for k in np.flatnonzero(stations.notna().all(axis="columns")):
        if spot[k] == k:
            near = metres_between(stations.iloc[[k]], stations.iloc[k:])[0] < metres
            spot[k:][near & (spot[k:] >= k)] = k
    return pd.Series(spot, stations.index).reindex(places["station"], fill_value=-1).to_numpy()


def _stays(days: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """The days heard, in order, each with its `stay` at one spot and a `clock` of the days listened."""
    days = days.assign(spot=places["spot"].to_numpy()[days["place"]])
    days = days.drop_duplicates(["animal", "day", "spot"]).sort_values(["animal", "day"])
    clock = days["day"].to_numpy(float, copy=True)
    if "start" in places:
        for spot, rows in days.groupby("spot").indices.items():
            clock[rows] = time_listened(places[places["spot"] == spot], (clock[rows] + 1) * DAY) / DAY
    moving = days.duplicated(["animal", "day"], keep=False).to_numpy()
    begins = days[["animal", "spot"]].diff().ne(0).any(axis="columns") | moving | np.roll(moving, 1)
    return days.assign(clock=clock, stay=begins.cumsum()).reset_index(drop=True)


def _runs(stays: pd.DataFrame) -> pd.DataFrame:
    """The end of each stay, from the day after which days heard most outnumber days missed."""
    by_stay = stays.groupby("stay")
    span = np.round(by_stay["clock"].transform("last") - stays["clock"]) + 1
    surplus = 2 * (by_stay.cumcount(ascending=False) + 1) - span
    start = surplus[::-1].groupby(stays["stay"]).idxmax()  # of equals, the latest
    runs = stays.loc[start].assign(days=span)
    return runs.assign(is_last=~runs["animal"].duplicated(keep="last"))


def describe_runs(found: LastRuns, names: pd.Series, is_cut: bool) -> list[str]:
    """`names` are the animals', by number."""

    def listed(runs: pd.DataFrame) -> str:
        runs = runs.sort_values("days", ascending=False, kind="stable")
        each = [f"{names[run.Index]} ({run.days:.0f} days at {run.station})" for run in runs.itertuples()]
        return some(each, MOST_NAMED)

    dead, unsure = found.dead, found.runs.drop(found.dead.index)
    said: list[str] = []
    yardstick = (
        f"The longest run after which an animal moved on is {found.longest_outlived:.0f} days."
        if found.longest_outlived
        else "No animal moves on after such a run."
    )
    if len(dead):
        text = (
            f"The records of {len(dead):,} animal(s) end in a run of {found.limit:.0f} days or more at one "
            f"station, as that of a dead animal or a shed tag does: {listed(dead)}. {yardstick} "
        )
        if is_cut:
            text += "The runs are cut, and the histories before them kept. Any that lived count as dead."
        else:
            text += (
                "They count as alive. If they are dead, that raises survival and detection and lowers "
                "movement. `cleaning: {dead_tags: true}` cuts the runs and keeps the histories before them."
            )
        text += " A resident that never leaves looks the same: list any under `cleaning.dead_tags.alive`."
        said.append(Doubt("dead tags", text, "note" if is_cut else "care"))
    if len(unsure):
        text = (
            f"The records of {len(unsure):,} animal(s) end in a run at one station of under "
            f"{found.limit:.0f} days, which live animals of this study could match, so they count as alive: "
            f"{listed(unsure)}. {'' if len(dead) else yardstick + ' '}"
            f"`cleaning: {{dead_tags: {{days: {SHORTEST_DAYS}}}}}` cuts these too."
        )
        said.append(Doubt("dead tags", text, "note"))
    return said
