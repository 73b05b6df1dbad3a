"""What is known of each animal, in ticks from the first day of the study."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.telemetry.visits import ENDINGS, GAP_DAYS
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences
from reachmark.models.parameter import Array

TICKS_A_DAY = 96
CENSORED, REMOVED, DIED = range(len(ENDINGS))


def ticks(days: Array, histories: Histories) -> Array:
    """From days since 1970."""
    assert histories.listening is not None
    return np.round((np.asarray(days, float) - histories.listening.index[0]) * TICKS_A_DAY).astype(np.int64)


@dataclass(frozen=True)
class Tracks:
    state: Array  # (H,) of release
    release: Array  # (H,)
    horizon: Array  # (H,) until which it would be followed if it were not removed or found dead
    end: Array  # (H,)
    ending: Array  # (H,) CENSORED, REMOVED or DIED
    visits: (
        Array  # (V, 4) animal, state, start and stop, in order. One that is under way at the end stops there.
    )
    fixes: Array  # (F, 3) animal, state and time

    @classmethod
    def of(cls, histories: Histories) -> Tracks:
        assert histories.followed is not None and histories.visits is not None
        names, states = histories.animals.index, pd.Index(histories.states)
        followed = histories.followed.set_index("animal").loc[names]
        release, horizon, end = (ticks(followed[name], histories) for name in ("release", "horizon", "end"))
        own = histories.visits[histories.visits["animal"].isin(names)]
        animal, first, last = (
            names.get_indexer(own["animal"]),
            *(ticks(own[name], histories) for name in ("first", "last")),
        )
        # No new visit can begin in the day after a detection, so that day belongs to the visit.
        lingering = last + round(GAP_DAYS * TICKS_A_DAY)
        is_cut_short = (np.roll(first, -1) <= lingering) & (np.diff(animal, append=-1) == 0)
        visits = np.column_stack(
            [animal, states.get_indexer(own["state"]), first, np.where(is_cut_short, last, lingering)]
        )
        fixes = np.zeros((0, 3), int)
        if histories.fixes is not None:
            own = histories.fixes[histories.fixes["animal"].isin(names)].drop_duplicates(
                ["animal", "day"], keep="last"
            )
            fixes = np.column_stack(
                [
                    names.get_indexer(own["animal"]),
                    states.get_indexer(own["state"]),
                    noon(own["day"], histories),
                ]
            )
        state = histories.events[np.arange(len(names)), histories.first].astype(int) - 1
        ending = np.where(end > release, pd.Index(ENDINGS).get_indexer(followed["ending"]), CENSORED)
        return cls(
            state, release, np.maximum(horizon, release), np.maximum(end, release), ending, visits, fixes
        ).in_order()

    def in_order(self) -> Tracks:
        """With at least a tick for every visit and every silence, and nothing after an animal's end."""
        visits = self.visits[np.lexsort([self.visits[:, 2], self.visits[:, 0]])]
        animal, times = visits[:, 0].repeat(2), visits[:, 2:].ravel()
        count, apart = np.arange(len(times)), animal * 2**40
        times = (
            np.maximum.accumulate(np.maximum(times, self.release[animal] + 1) - count + apart) + count - apart
        )
        visits[:, 2:] = np.minimum(times, self.end[animal]).reshape(-1, 2)
        return replace(self, visits=visits[visits[:, 2] < visits[:, 3]])

    def silences(self) -> tuple[Array, ...]:
        """(n,) each: the animal, start, stop, and the states of the visits before and after, or -1."""
        every, none = np.arange(len(self.state)), np.full(len(self.state), -1)
        animal, before, start = np.hstack([[every, none, self.release], self.visits[:, [0, 1, 3]].T])
        order = np.lexsort([start, animal])
        animal, before, start = animal[order], before[order], start[order]
        is_last = np.diff(animal, append=-1) != 0
        after, stop = np.full(len(animal), -1), self.end[animal]
        after[~is_last], stop[~is_last] = self.visits[:, 1], self.visits[:, 2]
        return animal, start, stop, before, after

    def over_occasions(self, edges: Array) -> Sequences:
        """The last state in which each animal is heard on each occasion after its release, for the checks."""
        count, occasions = len(self.state), len(edges) - 1

        def occasion(times: Array) -> Array:
            return (np.searchsorted(edges, times, "right") - 1).clip(0, occasions - 1)

        first, (animal, state, start, stop) = occasion(self.release), self.visits.T
        visit, at = spread(occasion(start), occasion(stop - 1) + 1)
        events = np.zeros((count, occasions, 1), np.int16)
        events[animal[visit], at, 0] = state[visit] + 1
        context = np.zeros(events.shape, np.int32)
        events[np.arange(count), first], context[np.arange(count), first] = 0, NO_OBSERVATION
        last = np.maximum(occasion(self.end - 1), first)
        # Each has an `initial` of its own, as equal histories do not make equal visits.
        return Sequences(first, last, np.arange(count), 0 * context[..., 0], context, events, np.ones(count))


def noon(days: Array, histories: Histories) -> Array:
    """A day's search is taken to happen then."""
    return ticks(days, histories) + TICKS_A_DAY // 2


def spread(start: Array, stop: Array) -> tuple[Array, Array]:
    """For ranges of whole numbers: the range that each member belongs to, and the member."""
    length = np.maximum(stop - start, 0)
    owner = np.repeat(np.arange(len(start)), length)
    return owner, start[owner] + np.arange(len(owner)) - (np.cumsum(length) - length)[owner]
