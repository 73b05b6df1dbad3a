"""Tags whose record ends in a long run at one station, as that of a dead animal or a shed tag does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.notes import Doubt
from reachmark.readers.times import DAY
from reachmark.study.cleaning import DeadTags
from reachmark.telemetry.listening import days_heard, time_listened
from reachmark.telemetry.places import metres_between
from reachmark.telemetry.remarks import some

SHORTEST_DAYS = 28
MOST_NAMED = 100
_FEWEST_RESIDENTS = 3  # stays needed to say how long a live animal sits
_ODDS_AGAINST = 30  # that any live animal's run passes the limit, if stays were exponential


@dataclass(frozen=True)
class LastRuns:
    runs: pd.DataFrame  # by animal's number: `start` (a time), `days` and `station`
    limit: float  # days from which a run is taken for a dead tag

    @property
    def dead(self) -> pd.DataFrame:
        return self.runs[self.runs["days"] >= self.limit]


def last_runs(visits: pd.DataFrame, places: pd.DataFrame, rule: DeadTags) -> LastRuns:
    """The long runs that end a record. Those after which the animal moved on show what a live one does."""
    places = places.assign(spot=_spots(places, np.unique(visits["place"]), rule.metres))
    runs = _runs(days_heard(visits), places, rule)
    long = (runs["days"] >= (rule.days or SHORTEST_DAYS)) & (runs["heard"] >= runs["days"] / 2)
    is_last = ~runs["animal"].duplicated(keep="last")
    ending = runs[long & is_last].set_index("animal")
    # A dead tag's run may be broken by a false detection or a deaf spell, which is no sign of life.
    elsewhere = runs["spot"] != runs.groupby("animal")["spot"].transform("last")
    outlived = runs["days"][long & (elsewhere | (~is_last & _moves_later(runs, ending.index)))]
    limit = rule.days or SHORTEST_DAYS
    if rule.days is None and len(outlived) >= _FEWEST_RESIDENTS:
        limit += np.ceil((outlived.mean() - SHORTEST_DAYS) * np.log(_ODDS_AGAINST * len(outlived)))
    station = places["station"].to_numpy()[ending["place"]]
    return LastRuns(ending[["days"]].assign(start=ending["day"] * DAY, station=station), float(limit))


def _moves_later(runs: pd.DataFrame, suspects: pd.Index) -> pd.Series:
    """Whether another spot is visited after each run, by an animal that is not among the suspects."""
    moved = runs["spot"] != runs.groupby("animal")["spot"].shift(-1).fillna(runs["spot"])
    return moved[::-1].groupby(runs["animal"]).cummax()[::-1] & ~runs["animal"].isin(suspects)


def _spots(places: pd.DataFrame, used: NDArray[np.int64], metres: float) -> NDArray[np.int64]:
    """A number for each place, shared by stations near enough to hear the same tag."""
    stations = places.iloc[used].groupby("station")[["latitude", "longitude"]].first()
    spot = np.arange(len(stations))
    for k in np.flatnonzero(stations.notna().all(axis="columns")):
        if spot[k] == k:
            near = metres_between(stations.iloc[[k]], stations.iloc[k:])[0] < metres
            spot[k:][near & (spot[k:] >= k)] = k
    return pd.Series(spot, stations.index).reindex(places["station"], fill_value=-1).to_numpy()


def _runs(days: pd.DataFrame, places: pd.DataFrame, rule: DeadTags) -> pd.DataFrame:
    """In order of animal and time. Only days on which the spot had a receiver count, in gaps and lengths."""
    days = days.assign(spot=places["spot"].to_numpy()[days["place"]])
    days = days.drop_duplicates(["animal", "day", "spot"]).sort_values(["animal", "day"])
    moving = days.duplicated(["animal", "day"], keep=False).to_numpy()
    clock = days["day"].to_numpy(float, copy=True)
    if "start" in places:
        for spot, rows in days.groupby("spot").indices.items():
            clock[rows] = time_listened(places[places["spot"] == spot], (clock[rows] + 1) * DAY) / DAY
    animal, spot = days["animal"].to_numpy(), np.where(moving, -1, days["spot"])
    goes_on = (np.diff(animal) == 0) & (np.diff(spot) == 0) & (np.diff(clock) <= rule.gap_days + 1)
    goes_on &= ~moving[1:]
    # A run begins once the tag is heard as often as it is later: a sighting some days before is a live one.
    run, gap = np.cumsum(np.append(True, ~goes_on))[:-1], pd.Series(np.diff(clock)).where(goes_on)
    steady = gap <= gap.groupby(run).transform("median") + 0.5
    goes_on &= steady.groupby(run).cummax().to_numpy()
    starts = np.flatnonzero(np.append(True, ~goes_on))
    ends = np.append(starts[1:], len(days)) - 1
    return (
        days.iloc[starts]
        .reset_index(drop=True)
        .assign(spot=spot[starts], days=np.round(clock[ends] - clock[starts]) + 1, heard=ends - starts + 1)
    )


def describe_runs(found: LastRuns, names: pd.Series, is_cut: bool) -> list[str]:
    """`names` are the animals', by number."""

    def listed(runs: pd.DataFrame) -> str:
        runs = runs.sort_values("days", ascending=False, kind="stable")
        each = [f"{names[run.Index]} ({run.days:.0f} days at {run.station})" for run in runs.itertuples()]
        return some(each, MOST_NAMED)

    dead, unsure = found.dead, found.runs.drop(found.dead.index)
    said: list[str] = []
    if len(dead):
        text = (
            f"The records of {len(dead):,} animal(s) end in a run of {found.limit:.0f} days or more at one "
            f"station, as that of a dead animal or a shed tag does: {listed(dead)}. "
        )
        if is_cut:
            text += "The runs are cut, and the histories before them kept. Any that lived count as dead."
        else:
            text += (
                "They count as alive, which raises survival and detection and lowers movement. "
                "`cleaning: {dead_tags: true}` cuts the runs and keeps the histories before them."
            )
        said.append(Doubt("dead tags", text, "note" if is_cut else "care"))
    if len(unsure):
        text = (
            f"The records of {len(unsure):,} animal(s) end in a run at one station of under "
            f"{found.limit:.0f} days. Live animals of this study could match that, so they count as alive: "
            f"{listed(unsure)}. "
            f"`cleaning: {{dead_tags: {{days: {SHORTEST_DAYS}}}}}` cuts these too."
        )
        said.append(Doubt("dead tags", text, "note"))
    return said
