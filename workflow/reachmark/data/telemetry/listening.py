"""When each receiver listened where, and the effort that this makes in each state."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.identifiers import spelling
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.states import OUTSIDE
from reachmark.data.readers.times import DAY, NEVER, SECOND, as_times
from reachmark.errors import ReachmarkError
from reachmark.study.cleaning import Cleaning
from reachmark.words import some


def listening_periods(deployments: pd.DataFrame, cleaning: Cleaning, notes: list[str]) -> pd.DataFrame:
    """Deployments cut so that a receiver is in one place at a time: the latest to start wins.

    `owner` is the receiver or, if the table lists none, the station.
    """
    rows = deployments.assign(
        owner=deployments["receiver"]
        .where(deployments["receiver"] != "", deployments["station"])
        .map(spelling)
    )
    rows = rows.sort_values(["owner", "start", "stop"], ascending=[True, True, False], kind="stable")
    successive = (
        rows.drop_duplicates(["owner", "start"]).groupby("owner")["start"].shift(-1, fill_value=NEVER)
    )
    following = (
        successive.reindex(rows.index, fill_value=-NEVER)
        .groupby([rows["owner"], rows["start"]])
        .transform("max")
    )
    shut = (rows["recovery"] == NEVER) & (following < NEVER)
    rows = rows.assign(**{name: rows[name].mask(shut, following) for name in ("stop", "recovery")})
    problems, pieces, overlaps, closed = Problems(), [], [], shut.sum()
    for _, group in groupby(rows.itertuples(), lambda row: row.owner):
        own = list(group)
        active: list[Any] = []
        for later in own:
            active = [earlier for earlier in active if earlier.recovery > later.start]
            for earlier in active if later.recovery > later.start else []:
                overlaps.append(f"{later.receiver or later.station} (lines {earlier.line} and {later.line})")
                with problems.caught():
                    _refuse_two_states(earlier, later, cleaning)
            active.append(later)
        starts, stops = np.array([(row.start, row.stop) for row in own]).T
        for start, stop in pairwise(np.union1d(starts, stops)):
            if len(covering := np.flatnonzero((starts <= start) & (stops >= stop))):
                pieces.append((own[covering[-1]].Index, start, stop))
    problems.stop_if_any()
    if overlaps:
        notes.append(f"Of overlapping deployments, the later is believed: {some(overlaps)}.")
    if closed:
        notes.append(f"{closed} deployment(s) without a stop end when the receiver is next deployed.")
    index, start, stop = (list(column) for column in zip(*pieces, strict=True))
    periods = rows.loc[index].assign(start=start, stop=stop).reset_index(drop=True)
    return periods.assign(recovery=periods[["recovery", "stop"]].min(axis="columns"))


def _refuse_two_states(earlier: Any, later: Any, cleaning: Cleaning) -> None:
    shared = min(earlier.recovery, later.recovery) - max(later.start, 0)
    states = [row.state or "no state" for row in (earlier, later) if not pd.isna(row.state)]
    if shared > DAY and len(set(states)) > 1 and cleaning.overlaps == "stop":
        message = (
            f"'{later.receiver or later.station}' is in {states[1]} while line {earlier.line} has it in "
            f"{states[0]}. Correct the dates, or set `cleaning: {{overlaps: later}}` to believe the later."
        )
        raise ReachmarkError(message, later.file, later.line)


def effort_periods(
    periods: pd.DataFrame | None,
    visits: pd.DataFrame,
    cleaning: Cleaning,
    period: tuple[int, int],
    notes: list[str],
) -> pd.DataFrame:
    """The listening that counts as effort; no rows if its dates are unknown."""
    names, times = ["receiver", "station", "state"], ["start", "stop", "certain_until"]
    if periods is None or (periods["start"] == -NEVER).any():
        return pd.DataFrame(columns=names + times)
    heard = visits.groupby("place")["last"].max().reindex(periods.index, fill_value=0) + SECOND
    periods = periods.assign(
        certain_until=np.maximum(periods["recovery"], heard), stop=np.maximum(periods["stop"], heard)
    )
    periods = periods[
        periods["state"].notna() & (periods["state"] != OUTSIDE) & ~(periods["boundary"] & cleaning.boundary)
    ]
    end = period[1] if period[1] < NEVER else visits["last"].max()
    if len(out := periods["station"][(periods["recovery"] >= NEVER) & (periods["start"] < end)]):
        notes.append(f"{len(out)} deployment(s) without a stop listen to the study's end: {some(out)}.")
    return periods[names].assign(**{name: as_times(periods[name]) for name in times}).reset_index(drop=True)


def time_listened(periods: pd.DataFrame, times: NDArray[Any]) -> NDArray[np.float64]:
    """A clock that runs only during one of these periods, read at each time."""
    start, stop = (periods[end].to_numpy().clip(times.min() - DAY, times.max()) for end in ("start", "stop"))
    limits = np.union1d(start, stop)
    running = np.searchsorted(np.sort(start), limits, "right") > np.searchsorted(
        np.sort(stop), limits, "right"
    )
    return np.interp(times, limits, np.append(0, np.cumsum(np.diff(limits) * running[:-1])))


def days_heard(visits: pd.DataFrame) -> pd.DataFrame:
    """A row for each `animal`, `place` and `day` (UTC, from 1970) of the visits."""
    first = visits["first"].to_numpy() // DAY
    length = visits["last"].to_numpy() // DAY - first + 1
    visit = np.repeat(np.arange(len(visits)), length)
    day = first[visit] + np.arange(len(visit)) - (np.cumsum(length) - length)[visit]
    return visits[["animal", "place"]].iloc[visit].reset_index(drop=True).assign(day=day)


def effort(
    periods: pd.DataFrame, states: Sequence[str], edges: NDArray[np.datetime64]
) -> NDArray[np.float64]:
    """(T, S) the mean number of receivers listening. `periods` has state, start, stop and certain_until.

    A recovery at midnight may mean the day before or the day after. That doubtful day alone does not make an
    occasion a sampled one.
    """
    edge = edges.astype("datetime64[us]").astype(np.int64)
    start, stop, certain = (
        periods[name]
        .fillna(pd.Timestamp(edges[-1]))
        .to_numpy("datetime64[us]")
        .astype(np.int64)
        .clip(edge[0], edge[-1])
        for name in ("start", "stop", "certain_until")
    )
    stop = np.maximum(start, np.minimum(stop, edge[np.searchsorted(edge, certain)]))
    listened = np.zeros((len(edge) - 1, len(states)))
    for state, begin, end in zip(pd.Index(states).get_indexer(periods["state"]), start, stop, strict=True):
        own = slice(max(np.searchsorted(edge, begin) - 1, 0), np.searchsorted(edge, end) + 1)
        listened[own.start : own.stop - 1, state] += np.diff(edge[own].clip(begin, end))
    return np.round(listened / np.diff(edge)[:, None], 9)
