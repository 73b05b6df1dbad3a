"""Stations that hear no animal, at all or for a spell, while they are taken to be listening."""

import numpy as np
import pandas as pd

from reachmark.data.readers.states import OUTSIDE
from reachmark.data.readers.times import DAY, NEVER
from reachmark.data.telemetry.listening import days_heard, time_listened
from reachmark.notes import Doubt
from reachmark.words import some

_FALSE_ALARMS = 0.005
_SHORTEST_SPELL = 14  # days
_BLOCK = 30  # days within which an animal counts once towards a station's share
_WEIGHTY_SHARE = (
    0.1  # of a state's animals, heard at no other station: a lesser loss hardly changes detection
)
_MOST_NAMED = 200


def silent_stations(visits: pd.DataFrame, places: pd.DataFrame, first_release: int) -> list[str]:
    """`visits` are the kept ones, and `places` those that count as effort.

    A state whose stations are all silent together is left to `silence`, which knows where the animals were.
    """
    places = places[places["state"].notna() & (places["state"] != OUTSIDE)]
    if "start" not in places:
        places = places.assign(start=-NEVER, stop=NEVER)
    places = places.assign(
        start=places["start"].clip(lower=first_release),
        stop=places["stop"].clip(upper=visits["last"].max() + 1),
    )
    places = places[places["start"] < places["stop"]]
    days = days_heard(visits).join(places[["state", "station"]], on="place", how="inner")
    said: list[str] = []
    if len(never := places["station"][~places["station"].isin(days["station"].unique())]):
        text = (
            f"{never.nunique():,} station(s) listened while animals were at large and heard none: "
            f"{some(never, _MOST_NAMED)}. If a download is missing, add it, or remove that deployment."
        )
        said.append(Doubt("silent stations", text, "note"))
    spells = _spells(days, places)
    for weighty, own in spells.groupby(spells["alone"] >= _WEIGHTY_SHARE):
        each = [
            f"{spell.station} from {np.datetime64(spell.since, 'D')} to {np.datetime64(spell.until, 'D')} "
            f"(it hears {spell.share:.0%} of the animals heard in {spell.state} at other times, and then "
            f"none of {spell.missed})"
            for spell in own.itertuples()
        ]
        text = (
            f"{len(own)} station(s) are silent for longer than chance allows: {some(each, _MOST_NAMED)}. "
            "Animals may have left the spot. If a receiver failed or a download is missing, detection fell "
            "unseen, which can pass for death or movement. Then give the true dates under `data.deployments` "
            "and put `receivers` in the formula for detection."
        )
        said.append(Doubt("silent stations", text, "care" if weighty else "note"))
    return said


def _spells(days: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """Each station's least likely silence, if beyond chance given what its state's others heard."""
    found, stations = [], days["station"].nunique()
    days = days.drop_duplicates(["animal", "day", "station"]).sort_values("day")
    for state, in_state in days.groupby("state"):
        animal, day = in_state["animal"].to_numpy(), in_state["day"].to_numpy()
        unit = pd.factorize(animal * (day.max() + 1) + day // _BLOCK)[0]
        for station, own in in_state.groupby("station").indices.items():
            periods = places[(places["station"] == station) & (places["state"] == state)]
            dawn, dusk = time_listened(periods, np.array([day, day + 1]) * DAY)
            listening = dusk - dawn > DAY / 2
            listening[own] = True
            limits = np.array([day[listening][0] - 1, *np.unique(day[own]), day[listening][-1] + 1])
            after, before = np.searchsorted(day, limits[:-1], "right"), np.searchsorted(day, limits[1:])
            gaps = np.flatnonzero(np.diff(limits) > _SHORTEST_SPELL)
            if not len(gaps):
                continue
            unheard = listening & ~np.isin(unit, unit[own])
            within = [slice(after[k], before[k]) for k in gaps]
            most, _, k = max(
                (len(np.unique(animal[rows][unheard[rows]])), unheard[rows].sum(), k)
                for k, rows in zip(gaps, within, strict=True)
            )
            listening[after[k] : before[k]] = False
            heard, total = len(np.unique(unit[own])), len(np.unique(unit[listening]))
            # Fisher's exact chance that the station had none of these animals, for any of its gaps.
            chance = np.prod(1 - heard / (total + 1 + np.arange(most))) * (heard + 1)
            if chance * stations < _FALSE_ALARMS:
                alone = len(np.setdiff1d(unit[own], np.delete(unit, own))) / total
                found.append((station, state, limits[k] + 1, limits[k + 1] - 1, heard / total, alone, most))
    return pd.DataFrame(found, columns=["station", "state", "since", "until", "share", "alone", "missed"])
