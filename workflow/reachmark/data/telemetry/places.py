"""Stations: their states, their positions, and the distances between them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.detections import FIX, Site
from reachmark.data.readers.identifiers import match_stations
from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.states import OUTSIDE, loosely, match_state
from reachmark.errors import ReachmarkError, suggest
from reachmark.study.data import DataKeys
from reachmark.words import some

_EARTH_RADIUS = 6_371_000  # metres


def metres_between(a: pd.DataFrame, b: pd.DataFrame) -> NDArray[np.float64]:
    """(len(a), len(b)) along a great circle."""
    (lat_a, lon_a), (lat_b, lon_b) = (
        np.radians(p[["latitude", "longitude"]].to_numpy(float)).T for p in (a, b)
    )
    across = np.cos(lat_a)[:, None] * np.cos(lat_b) * np.sin((lon_a[:, None] - lon_b) / 2) ** 2
    return (
        2
        * _EARTH_RADIUS
        * np.arcsin(np.sqrt((np.sin((lat_a[:, None] - lat_b) / 2) ** 2 + across).clip(0, 1)))
    )


def places_in_detections(sites: Sequence[Site], keys: DataKeys) -> pd.DataFrame:
    """Without deployments, a place is whatever the detections say of it."""
    states = []
    for site in sites:
        states.append(match_state(site.state, keys.states or [], keys.data.codes))
        if states[-1] is None and site.state.lower() not in MISSING and not site.is_release:
            hint = suggest(site.state, keys.states or [])
            message = f"'{site.state}' is not a state. {hint} Otherwise map it under `data.codes`."
            raise site.file.error(message, site.line)
    return pd.DataFrame(
        {
            "receiver": [site.name for site in sites],
            "station": [site.station or site.name for site in sites],
            "state": pd.array(states, dtype="str"),
            "latitude": [site.latitude for site in sites],
            "longitude": [site.longitude for site in sites],
            "river_km": [site.river_km for site in sites],
            "array": [site.array for site in sites],
            "boundary": False,
            "file": [str(site.file) for site in sites],
            "line": [site.line for site in sites],
        }
    )


def states_by_km(rows: pd.DataFrame, keys: DataKeys) -> pd.Series:
    """NaN outside every reach. A kilometre at which two meet belongs to the one with the higher numbers."""
    states = pd.Series(np.nan, rows.index, dtype="str")
    if "river_km" in rows:
        for (low, high), state in sorted((sorted(ends), state) for state, ends in keys.river_km.items()):
            states[rows["river_km"].between(low, high)] = state
    return states


def assign_states(places: pd.DataFrame, stations: pd.DataFrame | None, keys: DataKeys) -> pd.DataFrame:
    """The study file overrules the table of stations, which overrules the places' own states."""
    places = places.copy()
    names = [places[column].map(loosely) for column in ("station", "receiver")]
    if stations is not None:
        listed = stations.reindex(names[0].where(names[0].isin(stations.index), names[1])).set_axis(
            places.index
        )
        places["state"] = listed["state"].fillna(places["state"])
        places["boundary"] |= listed["boundary"].eq(True)
        for column in ("latitude", "longitude"):
            places[column] = places[column].fillna(listed[column])
        places["river_km"] = listed["river_km"].fillna(places["river_km"])
        places["array"] = places["array"].where(places["array"] != "", listed["array"].fillna(""))
    places["state"] = states_by_km(places, keys).fillna(places["state"])
    arrays = [places["array"].map(loosely)]
    # A station that is named outright overrules a pattern, and that the name of its array.
    for columns, wild in ((arrays, False), (names, True), (names, False)):
        assigned = pd.Series(np.nan, places.index, dtype="str")
        for state, patterns in keys.stations.items():
            chosen = _matching(columns, [pattern for pattern in patterns if ("*" in pattern) == wild])
            if (twice := chosen & assigned.notna()).any():
                station, other = places["station"][twice].iloc[0], assigned[twice].iloc[0]
                raise ReachmarkError(f"stations: '{station}' is in both {other} and {state}. Keep one.")
            assigned[chosen] = state
        places["state"] = assigned.fillna(places["state"])
    for column in ("station", "array") if keys.route else ():
        own = {name: match_state(name, keys.states or []) for name in places[column].unique()}
        places["state"] = places["state"].fillna(places[column].map(own).astype("str"))
    if keys.lines.other_stations == "drop":
        places["state"] = places["state"].fillna(OUTSIDE)
    places.loc[_named(places, keys.cleaning.ignore_stations), "state"] = OUTSIDE
    places["boundary"] |= _named(places, keys.cleaning.boundary_stations)
    return places


def with_other_names(
    stations: pd.DataFrame | None, places: pd.DataFrame, notes: list[str]
) -> pd.DataFrame | None:
    """The table of stations, with a further row for each that the places call by its number alone."""
    if stations is None:
        return None
    listed = places["station"].map(loosely).isin(stations.index) | places["receiver"].map(loosely).isin(
        stations.index
    )
    spare = stations[~stations.index.isin(places["station"].map(loosely))]
    if not (
        pairs := match_stations(
            places["station"][~listed & ~places["station"].str.startswith(FIX)], spare["station"]
        )
    ):
        return stations
    ours, theirs = min(pairs.items())
    notes.append(f"{len(pairs):,} station(s) are matched to their table by number, as {ours} to {theirs}.")
    again = stations.loc[list(map(loosely, pairs.values()))].set_axis(list(map(loosely, pairs)))
    return pd.concat([stations, again])


def refuse_stateless(used: pd.DataFrame, keys: DataKeys) -> None:
    """Dropping these detections without being told to would bias movement."""
    if (lacking := used[used["state"].isna()]).empty:
        return
    message = (
        f"animals are heard at stations with no state: {some(lacking['station'])}. Give them one in a column "
        "`state`, in `data.stations` or under `stations`, or list them under `cleaning.ignore_stations`."
    )
    if keys.route:
        message += " To drop all that are on no line, set `lines: {other_stations: drop}`."
    if keys.river_km:
        km = lacking.get("river_km", pd.Series()).dropna().map("{:g}".format)
        message += (
            f" No reach under `river_km` holds km {some(km)}."
            if len(km)
            else " For `river_km` to place them, give them a column `river_km`."
        )
    if lacking["boundary"].any():
        message += " For boundary stations, set `cleaning: {boundary: true}`."
    first = lacking.iloc[0]
    raise ReachmarkError(message, first["file"], first["line"])


def unmatched_patterns(places: pd.DataFrame, keys: DataKeys) -> list[str]:
    """A sentence for each station in the study file that the data do not have."""
    names = [places[column].map(loosely) for column in ("station", "receiver", "array")]
    lists = [*keys.stations.values(), keys.cleaning.ignore_stations, keys.cleaning.boundary_stations]
    return [
        f"The study names a station '{pattern}' that the data lack. {suggest(pattern, places['station'])}"
        for patterns in lists
        for pattern in patterns
        if not _matching(names[:2] if "*" in pattern else names, [pattern]).any()
    ]


def _named(places: pd.DataFrame, patterns: Sequence[str]) -> pd.Series:
    names = [places[column].map(loosely) for column in ("station", "receiver")]
    return _matching(names, patterns) | places["array"].map(loosely).isin(list(map(loosely, patterns)))


def _matching(names: list[pd.Series], patterns: Iterable[str]) -> pd.Series:
    chosen = pd.Series(False, names[0].index)
    if expressions := [".*".join(map(re.escape, loosely(pattern).split("*"))) for pattern in patterns]:
        for column in names:
            chosen |= column.str.fullmatch("|".join(f"(?:{expression})" for expression in expressions))
    return chosen
