"""When each receiver listened where, and the effort that this makes in each state."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.errors import ReachmarkError
from reachmark.readers.identifiers import spelling
from reachmark.readers.problems import Problems
from reachmark.readers.times import DAY, NEVER
from reachmark.study.cleaning import Cleaning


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
    problems, pieces, overlaps, closed = Problems(), [], [], 0
    for _, own in rows.groupby("owner", sort=False):
        starts = own["start"].to_numpy()
        following = np.append(starts, NEVER)[np.searchsorted(starts, starts, "right")]
        shut = (own["recovery"] == NEVER).to_numpy() & (following < NEVER)
        closed += shut.sum()
        own = own.assign(
            stop=np.where(shut, following, own["stop"]), recovery=np.where(shut, following, own["recovery"])
        )
        active: list[Any] = []
        for later in own.itertuples():
            active = [earlier for earlier in active if earlier.recovery > later.start]
            for earlier in active if later.recovery > later.start else []:
                overlaps.append(f"{later.receiver or later.station} (lines {earlier.line} and {later.line})")
                with problems.caught():
                    _refuse_two_states(earlier, later, cleaning)
            active.append(later)
        stops = own["stop"].to_numpy()
        for start, stop in pairwise(np.union1d(starts, stops)):
            if len(covering := np.flatnonzero((starts <= start) & (stops >= stop))):
                pieces.append((own.index[covering[-1]], start, stop))
    problems.stop_if_any()
    if overlaps:
        notes.append(
            f"{len(overlaps)} deployment(s) overlap another, and the later is believed: {', '.join(overlaps[:3])}."
        )
    if closed:
        notes.append(f"{closed} deployment(s) without a stop end when their receiver is next deployed.")
    index, start, stop = (list(column) for column in zip(*pieces, strict=True))
    periods = rows.loc[index].assign(start=start, stop=stop).reset_index(drop=True)
    return periods.assign(recovery=periods[["recovery", "stop"]].min(axis="columns"))


def _refuse_two_states(earlier: Any, later: Any, cleaning: Cleaning) -> None:
    shared = min(earlier.recovery, later.recovery) - max(later.start, 0)
    if shared > DAY and earlier.state != later.state and not (pd.isna(earlier.state) or pd.isna(later.state)):
        if cleaning.overlaps == "stop":
            raise ReachmarkError(
                f"'{later.receiver or later.station}' is in {later.state or 'no state'} while line {earlier.line} "
                f"still has it in {earlier.state or 'no state'}. Correct the dates, or set "
                "`cleaning: {overlaps: later}` to believe the later deployment.",
                later.file,
                later.line,
            )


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
        listened[:, state] += np.diff(edge.clip(begin, end))
    return np.round(listened / np.diff(edge)[:, None], 9)
