"""The tagged animals: when each tag was on which, and where each was released."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from reachmark.data.readers.identifiers import tag_key
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.states import OUTSIDE, loosely
from reachmark.data.readers.times import DAY, NEVER
from reachmark.data.telemetry.places import assign_states, metres_between, states_by_km
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.data import DataKeys


def tag_windows(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A row for each tag on each animal, ending at its expiry or when the tag goes on the next animal."""
    rows = rows.assign(owner=rows["tag"].map(tag_key)).sort_values(
        ["owner", "release", "expiry"], kind="stable"
    )
    rows = rows.drop_duplicates(["owner", "release", "animal"], keep="last")
    again = (rows["owner"] == rows["owner"].shift(-1)).to_numpy()
    following = np.where(again, np.roll(rows["release"], -1), NEVER)
    problems = Problems()
    for at in np.flatnonzero(following == rows["release"])[:5]:
        one, other = rows.iloc[at], rows.iloc[at + 1]
        with problems.caught():
            message = f"the tag '{one['tag']}' is released on both {one['animal']} (line {one['line']}) and"
            raise ReachmarkError(
                f"{message} {other['animal']} at once. Correct one.", other["file"], other["line"]
            )
    for row in rows[rows["expiry"] <= rows["release"]].head().itertuples():
        with problems.caught():
            message = (
                f"the tag '{row.tag}' expires before its release. Correct its release, activation or life."
            )
            raise ReachmarkError(message, row.file, row.line)
    problems.stop_if_any()
    if reused := int((again & (rows["animal"] != rows["animal"].shift(-1))).sum()):
        notes.append(f"{reused} tag(s) are used again; each leaves its first animal at the next release.")
    rows = rows.assign(expiry=np.minimum(rows["expiry"], following), removal=_removals(rows))
    return rows.sort_index().reset_index(drop=True)


def _removals(rows: pd.DataFrame) -> pd.Series:
    """An animal's removal holds for all its tags. One that is released again was not removed."""
    last_release = rows.groupby("animal")["release"].transform("max")
    final = rows["removal"].where(
        rows["removal"] >= last_release + DAY * (rows["release"] < last_release), NEVER
    )
    return final.groupby(rows["animal"]).transform("min")


def released_animals(windows: pd.DataFrame) -> pd.DataFrame:
    """A row an animal, in the order of the table: its first release, and the expiry of its last tag."""
    first = windows.sort_values("release", kind="stable").drop_duplicates("animal").set_index("animal")
    return first.assign(expiry=windows.groupby("animal")["expiry"].max()).loc[windows["animal"].unique()]


def release_sites(animals: pd.DataFrame) -> pd.DataFrame:
    """A row an animal, as a place that the study's `stations` can name."""
    return animals[["station", "latitude", "longitude", "river_km"]].assign(
        receiver="", array="", state=pd.array([None] * len(animals), "str"), boundary=False
    )


def release_states(
    animals: pd.DataFrame, places: pd.DataFrame, keys: DataKeys, notes: list[str]
) -> pd.Series:
    """As the table says; else that of the release site or nearest station; else by a pattern; else NaN."""
    by_name = places.groupby(places["station"].map(loosely).to_numpy())[
        ["state", "latitude", "longitude"]
    ].first()
    named = by_name.reindex(animals["station"].map(loosely)).set_axis(animals.index)
    sites = release_sites(animals)
    # A lone `*` means all the other stations, and says nothing of where a release site lies.
    telling = {state: [name for name in names if name.strip("*")] for state, names in keys.stations.items()}
    by_study = (
        assign_states(sites, None, keys.model_copy(update={"stations": telling}))["state"]
        .where(sites["station"] != "")
        .replace(OUTSIDE, None)
    )
    outright = (
        sites["station"].map(loosely).isin([loosely(n) for names in keys.stations.values() for n in names])
    )
    state = animals["state"].fillna(states_by_km(animals, keys)).fillna(named["state"])
    state = state.fillna(by_study.where(outright))
    if keys.river_km:
        for name, row in animals[state.isna() & animals["river_km"].notna()].iterrows():
            message = f"the animal '{name}' is released at km {row['river_km']:g}, which is in no state."
            remedy = "Widen a reach under `river_km`, or give the animal a `release_state`."
            raise ReachmarkError(f"{message} {remedy}", row["file"], row["line"])
    position = animals[["latitude", "longitude"]].fillna(named[["latitude", "longitude"]])
    lost = state.isna() & position.notna().all(axis="columns")
    known = places[(places["state"] != OUTSIDE) & ~places["boundary"]].dropna(subset=["state", *position])
    if lost.any() and len(known := known.drop_duplicates(["latitude", "longitude"])):
        metres = metres_between(position[lost], known)
        state[lost] = known["state"].to_numpy()[metres.argmin(axis=1)]
        farthest = metres.min(axis=1).max()
        notes.append(
            f"{lost.sum():,} animal(s) start in the state of the nearest station, within {farthest:,.0f} m."
        )
    if len(matched := by_study[state.isna()].dropna()):
        site = animals["station"][matched.index[0]]
        notes.append(
            f"{len(matched):,} animal(s) start in the state whose pattern under `stations` fits their "
            f"release site, as {site} in {matched.iloc[0]}."
        )
    state = state.fillna(by_study)
    # Those that a table leaves blank among others are an oversight. An export cannot be filled in.
    _report_unplaced(animals[state.isna()], places, bool(keys.data.tags) and state.notna().any(), notes)
    return state


def _report_unplaced(animals: pd.DataFrame, places: pd.DataFrame, refuse: bool, notes: list[str]) -> None:
    problems, known = Problems(), places["station"][places["state"].notna()].unique()
    for site, group in list(animals.groupby("station", sort=False))[:8]:
        row = group.iloc[0]
        message = f"the animal '{row.name}' has no release state, known station or position. Fill it in."
        if site:
            message = (
                f"{row['station_column']} '{site}' ({len(group):,} animal(s)) is not a known station. "
                f"{suggest(str(site), known)} To give a release site a state, list it under `stations` or in "
                "`data.stations`, or add a column `release_state`."
            )
        if refuse:
            with problems.caught():
                raise ReachmarkError(message, row["file"], row["line"])
        elif site:
            text = f"{PurePath(row['file']).name}, line {row['line']}: {message}"
            notes.append(
                Doubt("reading", f"{text} Until then, these animals enter at their first detection.")
            )
    problems.stop_if_any()
