"""Moves between states that are too quick to be real: a receiver in the wrong place, or false detections."""

import numpy as np
import pandas as pd

from reachmark.data.readers.times import DAY, SECOND
from reachmark.data.telemetry.places import metres_between
from reachmark.notes import Doubt
from reachmark.words import some

_TOP_SPEED = 10  # metres a second: beyond any fish, with any current
_RANGE = 5000  # metres: stations closer than this may hear a tag together
_WEIGHTY_SHARE = 0.05  # of the moves between states
_MOST_STATIONS = 3000


def impossible_moves(visits: pd.DataFrame, places: pd.DataFrame) -> list[str]:
    """`visits` are the kept ones."""
    visits = visits.sort_values(["animal", "first"])
    animal, place, first, last = (visits[name].to_numpy() for name in ("animal", "place", "first", "last"))
    state = pd.factorize(places["state"])[0][place]
    moves = np.flatnonzero((animal[1:] == animal[:-1]) & (state[1:] != state[:-1]))
    used, ends = np.unique([place[moves], place[moves + 1]], return_inverse=True)
    if not 0 < len(used) <= _MOST_STATIONS:
        return []
    origin, destination = ends.reshape(2, -1)
    metres = metres_between(*[places.iloc[used]] * 2)[origin, destination]
    by_day = len(np.unique(first % DAY)) == 1  # daily summaries have no time of day
    seconds = (np.maximum(first[moves + 1] - last[moves], 0) + DAY * by_day) / SECOND
    if not (quick := metres - _RANGE > _TOP_SPEED * seconds).any():
        return []
    station = places["station"].to_numpy()[used]
    blamed = pd.Series(station[np.append(origin[quick], destination[quick])]).value_counts()
    worst = np.argmax(np.where(quick, metres / (seconds + 60), 0))
    text = (
        f"{quick.sum():,} of {len(moves):,} moves between states are too quick to be real, such as "
        f"{metres[worst] / 1000:,.0f} km from {station[origin[worst]]} to {station[destination[worst]]} in "
        f"{seconds[worst] / 60:,.0f} minute(s). Most involve "
        f"{some((f'{name} ({count:,})' for name, count in blamed.head(3).items()))}. A receiver's place or "
        "clock may be wrong, or the detections false. Correct `data.deployments`, or use "
        "`cleaning.ignore_stations` or `cleaning.isolated`."
    )
    return [Doubt("impossible moves", text, "care" if quick.mean() >= _WEIGHTY_SHARE else "note")]
