"""Where on the route each fish is released, and whether each line can hear."""

import numpy as np
import pandas as pd

from reachmark.data.readers.states import OUTSIDE, loosely, match_state
from reachmark.data.readers.times import NEVER
from reachmark.data.telemetry.animals import release_sites
from reachmark.data.telemetry.occasions import to_utc
from reachmark.data.telemetry.places import assign_states
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.data import DataKeys
from reachmark.study.timing import span

_MANY_FISH = 0.1


def refuse_lines_without_receivers(places: pd.DataFrame, keys: DataKeys) -> None:
    assert keys.network
    for line in keys.network.places:
        if keys.network.before(line) and not (places["state"] == line).any():
            raise ReachmarkError(
                f"the line '{line}' of the `route` has no receiver in the data. "
                f"{suggest(line, places['station'])} Give it stations under `stations`, or take it off the "
                "route."
            )


def release_places(
    animals: pd.DataFrame, places: pd.DataFrame, keys: DataKeys, notes: list[str]
) -> pd.Series:
    """Never that of the nearest station: a release beside a line would pass for a passage of it."""
    assert keys.network
    sites = keys.network.release_sites
    by_name = animals["station"].map(lambda name: match_state(name, keys.states or [])).astype("str")
    by_study = assign_states(release_sites(animals), None, keys)["state"].replace(OUTSIDE, None)
    listed = places[places["state"].isin(sites)]
    by_table = (
        animals["station"]
        .map(loosely)
        .map(dict(zip(listed["station"].map(loosely), listed["state"], strict=True)))
    )
    state = animals["state"].fillna(by_name).fillna(by_study.where(animals["station"] != ""))
    state = state.fillna(by_table.astype("str"))
    start = (
        to_utc([span(keys.time.start)[0]], keys.time.zone).view(np.int64)[0] if keys.time.start else 1 - NEVER
    )
    lost = animals[state.isna() & (animals["release"] >= start)]
    if lost.empty or keys.cleaning.unplaced == "first_detection":
        for site, count in lost["station"][lost["station"] != ""].value_counts().head(1).items():
            text = (
                f"{count:,} fish are released at '{site}', which is not on the `route`. They enter at their "
                "first detection, and say nothing of survival to it. If that site is one of the route's, "
                f"list it under `stations`. {suggest(str(site), sites)}"
            )
            notes += [Doubt("reading", text)] * bool(count > _MANY_FISH * len(animals))
        return state
    if len(sites) == 1 and state.isna().all() and lost["station"].nunique() == 1:
        named = f", which the tags call '{lost['station'].iloc[0]}'" * bool(lost["station"].iloc[0])
        notes.append(f"Every fish is released at {sites[0]}{named}.")
        return state.fillna(sites[0])
    row = lost.iloc[0]
    where = f"at '{row['station']}', which is not on the `route`" if row["station"] else "at no named site"
    raise ReachmarkError(
        f"{(lost['station'] == row['station']).sum():,} fish, such as '{row.name}', are released {where}. "
        f"{suggest(row['station'], sites)} Add the site to the route, or list it under `stations`. To let "
        "such "
        "fish enter at their first detection, set `cleaning: {unplaced: first_detection}`.",
        row["file"],
        row["line"],
    )
