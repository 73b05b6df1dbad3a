"""Where each animal probably was on a date: the chance of its silence with it there, over that without."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.passages.timing import as_days
from reachmark.errors import ReachmarkError
from reachmark.families.continuous.model import Continuous
from reachmark.families.continuous.nodes import Silences
from reachmark.families.continuous.tracks import DIED, REMOVED, TICKS_A_DAY, ticks
from reachmark.models.parameter import Array
from reachmark.study.timing import span

DEAD, TAKEN = "dead", "removed"
_AT_ONCE = 20_000  # silences, which bounds the memory


def times_of(histories: Histories, dates: Sequence[str]) -> pd.Series:
    """In ticks, by label: the start of each occasion and of each date."""
    assert histories.listening is not None
    starts = pd.Series(
        [*histories.occasions["start"], *(span(date)[0] for date in dates)],
        [*histories.occasions.index, *dates],
    )
    days, known = pd.Series(as_days(starts), starts.index), histories.listening.index
    for date in (
        date
        for date, day in zip(dates, days[len(histories.occasions) :], strict=True)
        if not known[0] <= day <= known[-1] + 1
    ):
        raise ReachmarkError(f"`dates` has '{date}', which is outside the study's detections. Remove it.")
    return (
        pd.Series(ticks(days, histories), days.index)
        .loc[lambda own: ~own.index.duplicated()]
        .sort_values(kind="stable")
    )


def whereabouts(model: Continuous, theta: Array, dates: Sequence[str]) -> pd.DataFrame:
    """A row for each animal, time and state, from its release for as long as its tag lasts."""
    tracks, states = model.tracks, model.periods.histories.states
    times = times_of(model.periods.histories, dates)
    at = times.to_numpy()
    animal, when = np.nonzero((at >= tracks.release[:, None]) & (at <= tracks.horizon[:, None]))
    has_ended = (at[when] >= tracks.end[animal]) & np.isin(tracks.ending[animal], [REMOVED, DIED])
    time = np.minimum(at[when], tracks.end[animal] - 1)
    silence = np.where(has_ended, -1, model.silences.holding(animal, time))
    chance = np.zeros((len(animal), len(states) + 2))
    visit = (
        np.searchsorted(tracks.visits[:, 0] * 2**40 + tracks.visits[:, 2], animal * 2**40 + time, "right") - 1
    )
    heard = np.where(
        (visit >= 0) & (tracks.visits[visit, 0] == animal), tracks.visits[visit, 1], tracks.state[animal]
    )
    ended = np.where(tracks.ending[animal] == DIED, len(states), len(states) + 1)
    chance[silence < 0, np.where(has_ended, ended, heard)[silence < 0]] = 1
    whole, hidden = model.log_chances(model.silences, theta), np.flatnonzero(silence >= 0)
    for some in np.array_split(hidden, len(hidden) * len(states) // _AT_ONCE + 1) if len(hidden) else ():
        pools = np.tile(model.parts.in_pool, len(some))
        marked = _marked(
            model.silences, silence[some].repeat(len(states)), time[some].repeat(len(states)), pools
        )
        alive = np.exp(model.log_chances(marked, theta).reshape(len(some), -1) - whole[silence[some], None])
        chance[some, :-1] = np.column_stack([alive, 1 - alive.sum(axis=1)])
    names = [*states, DEAD, *[TAKEN] * bool(chance[:, -1].any())]
    return pd.DataFrame(
        {
            "animal": model.layout.units[animal].repeat(len(names)),
            "time": times.index[when].repeat(len(names)),
            "day": (at[when] // TICKS_A_DAY).repeat(len(names)),
            "state": np.tile(names, len(animal)),
            "probability": chance[:, : len(names)].clip(0, 1).round(6).ravel(),
        }
    )


def _marked(silences: Silences, rows: Array, time: Array, node: Array) -> Silences:
    """A copy of each of these silences, which must pass one more node."""
    own = (
        pd.DataFrame({"row": rows})
        .reset_index()
        .merge(pd.DataFrame(silences.marks, columns=["row", "time", "node"]))
    )
    return replace(
        silences.select(rows),
        marks=np.vstack(
            [own[["index", "time", "node"]], np.column_stack([np.arange(len(rows)), time, node])]
        ),
    )
