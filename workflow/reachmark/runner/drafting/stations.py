"""A draft's states: the stations in their order, grouped as the files group them."""

import math

import pandas as pd

from reachmark.runner.drafting.draft import Draft
from reachmark.runner.drafting.groups import Grouping
from reachmark.runner.drafting.heard import POSITION, Heard
from reachmark.runner.drafting.order import Evidence, along_the_water

ALL = "All"
_MOST_LISTED = 60  # stations; beyond this, their arrays are easier to group
_ONE_WAY = 0.8  # the animals' net move, as a share of their ranges
_ENOUGH_MOVERS = 10


def draft_states(heard: Heard, grouping: Grouping | None, draft: Draft) -> None:
    distance, evidence = along_the_water(heard.places, heard.moves)
    places = heard.places.assign(distance=distance, remark="", group=grouping.group if grouping else ALL)
    # A release site with a position starts in the state of the nearest station.
    is_grouped = places["group"].notna() & bool(grouping)
    places = places[places["listens"] | is_grouped | places[POSITION].isna().any(axis=1)]
    if grouping:
        places = _with_the_ungrouped(places, grouping, draft)
    elif len(places) > _MOST_LISTED:
        places = _by_array(places)
    places = places.sort_index().sort_values("distance", kind="stable")
    middle = places.groupby("group")["distance"].median().reindex(grouping.states if grouping else [ALL])
    states = list(middle.sort_values(kind="stable").index)
    draft.content["states"] = states
    draft.content["stations"] = {
        state: list(own) for state in states if len(own := places.index[places["group"] == state])
    }
    for name, place in places.iterrows():
        draft.beside["stations", place["group"], str(name)] = _described(place, evidence)
    if grouping:
        text = f"the states are taken from the column '{grouping.column}'. Regroup the stations if need be."
    else:
        text = (
            "no file groups the stations, so they are all one state, and no movement is estimated. Name your "
            "reaches in `states`, and put each name above its stations."
        )
    draft.ask(("states",), text)
    if evidence == "river km":
        _by_km(heard, places, grouping, draft)
    else:
        draft.content["ordered_states"] = False
        draft.ask(
            ("ordered_states",),
            f"the stations are ordered by {evidence}, which shows neither branches nor which way the water "
            "flows. If the states lie in a line, list them from the mouth up and set `ordered_states: true`.",
        )
    if evidence in ("river km", "position"):
        _ask_if_one_way(heard.visits, distance, draft)


def _with_the_ungrouped(places: pd.DataFrame, grouping: Grouping, draft: Draft) -> pd.DataFrame:
    lacking = places[places["group"].isna() & places["listens"]]
    known = places.dropna(subset=["group", "distance"])
    if grouping.route and len(lacking):
        draft.content["cleaning"] = {"ignore_stations": list(lacking.sort_values("distance").index)}
        text = (
            f"these stations are at no node of {grouping.route.file.name}, so their detections are dropped."
        )
        draft.ask(("cleaning",), f"{text} To keep one, move it to a state.")
    elif not grouping.is_read and len(known):
        for name, at in lacking["distance"].dropna().items():
            nearest = known["group"][(known["distance"] - at).abs().idxmin()]
            places.loc[name, ["group", "remark"]] = nearest, "state guessed from its neighbour"
    return places[places["group"].notna()]


def _by_array(places: pd.DataFrame) -> pd.DataFrame:
    """A study may name an array for all of its stations."""
    in_array = places["array"].fillna("") != ""
    arrays = places[in_array].groupby("array")
    whole = pd.DataFrame(
        {
            "distance": arrays["distance"].median(),
            "animals": arrays["animals"].agg(lambda own: set().union(*own)),
            "released": arrays["released"].sum(),
            "remark": arrays.size().map("an array of {} station(s)".format),
        }
    ).assign(group=ALL, listens=True, array="")
    return pd.concat([whole, places[~in_array].drop(whole.index, errors="ignore")])


def _by_km(heard: Heard, places: pd.DataFrame, grouping: Grouping | None, draft: Draft) -> None:
    draft.beside["states",] = "downstream to upstream"
    text = "In the order of river km, taken to count from the mouth."
    releases = heard.releases
    only_km = releases["river_km"][
        (releases["station"] == "") & releases[POSITION].isna().any(axis=1)
    ].dropna()
    are_fixes = places.index.str.fullmatch(r"km -?[\d.]+").any()
    if grouping or not (len(only_km) or are_fixes):
        instead = "`river_km: {Lower: [0, 100], Upper: [100, 400]}`"
        draft.say(("stations",), f"{text} In place of this list, {instead} cuts states by km.")
        return
    # No list of stations could place these releases or fixes.
    km = pd.concat([places["distance"], releases["river_km"]])
    draft.content["river_km"] = {ALL: [math.floor(km.min()), math.ceil(km.max())]}
    listed = ", ".join(f"{name} at {at:g}" for name, at in places["distance"].dropna().items())
    draft.say(("river_km",), f"Give each state its reach, as [from, to]. {'' if are_fixes else listed}")
    draft.content["stations"] = {ALL: list(places.index[places["distance"].isna()])}
    if not draft.content["stations"][ALL]:
        del draft.content["stations"]


def _described(place: pd.Series, evidence: Evidence) -> str:
    where = {"river km": f"km {place['distance']:g}", "position": f"{place['distance'] / 1000:.1f} km along"}
    facts = [
        "order unknown" if pd.isna(place["distance"]) and evidence != "name" else where.get(evidence),
        place["remark"],
        isinstance(place["array"], str) and place["array"] and f"array {place['array']}",
        place["listens"] and f"{len(place['animals'])} heard",
        place["released"] and f"{place['released']} released",
    ]
    return ", ".join(fact for fact in facts if fact)


def _ask_if_one_way(visits: pd.DataFrame, distance: pd.Series, draft: Draft) -> None:
    visits = visits.assign(at=visits["station"].map(distance).astype(float)).dropna(subset="at")
    start, end = (visits.sort_values(time).groupby("animal")["at"].agg(time) for time in ("first", "last"))
    ranges = visits.groupby("animal")["at"].max() - visits.groupby("animal")["at"].min()
    if (ranges > 0).sum() >= _ENOUGH_MOVERS and abs((end - start).sum()) > _ONE_WAY * ranges.sum():
        draft.ask(
            ("models",),
            "the animals move one way, as in a migration. This model is of survival through time, and counts "
            "an animal that has passed the last station as dead. For survival from place to place, fit "
            "histories with a column for each place.",
        )
