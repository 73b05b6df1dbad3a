"""Which animals get a history, and where it starts.

`visits` has a row for each unbroken stay of an animal at a place; animals and places are row numbers.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reachmark.data.readers.states import OUTSIDE
from reachmark.data.readers.times import DAY, NEVER, SECOND, as_times
from reachmark.data.telemetry.places import metres_between
from reachmark.errors import ReachmarkError
from reachmark.notes import Doubt
from reachmark.study.cleaning import Cleaning, HeardOnlyEarly, Stationary
from reachmark.study.data import DataKeys
from reachmark.words import some


def _heard_only_early(visits: pd.DataFrame, release: pd.Series, rule: HeardOnlyEarly) -> pd.Index:
    """An animal never heard stays in."""
    last = visits.groupby("animal")["last"].max()
    return last.index[last.to_numpy() - release.loc[last.index].to_numpy() <= rule.days * DAY]


def _stationary(
    visits: pd.DataFrame, places: pd.DataFrame, release_state: pd.Series, rule: Stationary
) -> Sequence[int]:
    """The animals that meet two of the three conditions of Stanton et al. (2024)."""
    visits = visits.sort_values("first")
    used, place = np.unique(visits["place"], return_inverse=True)
    places = places.iloc[used]
    stations = places.groupby("station", sort=False)
    apart = metres_between(*[stations[["latitude", "longitude"]].first()] * 2)  # NaN without a position
    np.fill_diagonal(apart, 0)
    station, state = stations.ngroup().to_numpy(), places["state"].to_numpy(object)
    decides = ~places["boundary"].to_numpy()
    first, last = visits["first"].to_numpy(), visits["last"].to_numpy()
    found = []
    for animal, rows in visits.groupby("animal").indices.items():
        heard_at = np.unique(place[rows])
        visited = np.unique(station[heard_at])
        close = apart[np.ix_(visited, visited)].max() < rule.metres
        gaps = first[rows][1:] - np.maximum.accumulate(last[rows])[:-1]
        one_event = close and not (gaps > rule.gap_hours * 3600 * SECOND).any()
        at_home = set(state[heard_at[decides[heard_at]]]) == {release_state.loc[animal]}
        if int(one_event) + int(close) + int(at_home) >= 2:
            found.append(animal)
    return found


def _first_heard(visits: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    first = visits.sort_values(["first", "place"]).drop_duplicates("animal").set_index("animal")
    return first.assign(state=places["state"].to_numpy()[first["place"]])


def animals_to_drop(
    keys: DataKeys, animals: pd.DataFrame, visits: pd.DataFrame, places: pd.DataFrame, period: tuple[int, int]
) -> tuple[pd.Series, list[str]]:
    """The reason for each animal that leaves, by its number, and what the rules that are off would do."""
    rules = keys.cleaning
    first = _first_heard(visits, places)
    release = animals["release"].where(
        animals["release"] > -NEVER, first["first"].reindex(animals.index, fill_value=0)
    )
    state = animals["state"].fillna(first["state"])
    flagged = {
        "heard_only_early": _heard_only_early(visits, release, rules.heard_only_early or HeardOnlyEarly()),
        "stationary": _stationary(visits, places, state, rules.stationary or Stationary()),
    }
    leaving = dict.fromkeys(
        animals.index[(animals["release"] >= period[1]) | (animals["state"] == OUTSIDE)],
        "animal released outside the study",
    )
    for rule, numbers in flagged.items():
        if getattr(rules, rule):
            leaving = dict.fromkeys(numbers, f"animal {rule.replace('_', ' ')}") | leaving
    staying = visits[~visits["animal"].isin(leaving)]
    at_boundary = places["boundary"].to_numpy()[staying["place"]]
    would = {
        "isolated": f"{staying['isolated'].sum():,} detections",
        "boundary": f"{staying['kept'][at_boundary].sum():,} detections",
    }
    for rule, numbers in flagged.items():
        own = staying[staying["animal"].isin(numbers)]
        would[rule] = f"{own['animal'].nunique():,} animals, with {own['kept'].sum():,} detections"
    sentences = [
        f"cleaning.{rule} would remove {what}." for rule, what in would.items() if not getattr(rules, rule)
    ]
    return pd.Series(leaving, dtype="str").sort_index(), sentences


def start_histories(
    animals: pd.DataFrame,
    visits: pd.DataFrame,
    places: pd.DataFrame,
    period: tuple[int, int],
    cleaning: Cleaning,
    notes: list[str],
) -> pd.DataFrame:
    """An animal whose release is unknown, or before the study, enters it at its first detection."""
    first = _first_heard(visits[visits["kept"] > 0], places)
    unplaced = animals["state"].isna() | (animals["release"] < period[0])
    late = animals.index[unplaced].intersection(first.index)
    animals = animals.copy()
    animals.loc[late, "release"], animals.loc[late, "state"] = first["first"][late], first["state"][late]
    why = "no release state or a release before the study starts"
    if len(late):
        notes.append(f"{len(late):,} animal(s) with {why} enter at their first detection.")
    unheard = animals.index[unplaced].difference(late)
    released = animals.loc[unheard].query(f"release > {-NEVER}")
    early = released["release"] < period[0]
    if (named := released["animal"][early]).size:
        text = f"{len(named):,} animal(s) released before the study starts are not heard in it, and left out"
        notes.append(Doubt("animals left out", f"{text}: {some(named)}.", "note"))
    if (named := released["animal"][~early]).size:
        text = (
            f"{len(named):,} of {len(animals):,} animals have no release state and are never heard, so they "
            f"are left out: {some(named)}. The estimates are then those of animals that lived to be heard, "
            "which raises survival and detection. Give the tags a `release_state`, or a release station or "
            "position. To accept the loss, set `cleaning: {unplaced: first_detection}`."
        )
        notes.append(Doubt("animals left out", text, "care" if cleaning.unplaced == "warn" else "note"))
    animals = animals.drop(unheard)
    if animals.empty:
        raise ReachmarkError(
            "the cleaning rules leave no animal. Loosen them; `reachmark check` counts each."
        )
    censored = animals["removal"].mask(animals["found_dead"] | (cleaning.removals == "death"), NEVER)
    ends = {"removal_time": censored, "dead_tag_time": animals["dead_from"]}
    return pd.DataFrame(
        {
            "animal": animals["animal"],
            "release_time": as_times(animals["release"]),
            "release_state": animals["state"],
            "expiry_time": as_times(animals["expiry"]),
            **{name: as_times(time) for name, time in ends.items() if (time < NEVER).any()},
        }
    ).reset_index(drop=True)
