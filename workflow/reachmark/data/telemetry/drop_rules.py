"""The rules that keep or drop one detection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.readers.states import OUTSIDE
from reachmark.data.readers.times import DAY, SECOND
from reachmark.data.telemetry.intervals import Intervals
from reachmark.data.telemetry.sorting import Columns
from reachmark.study.cleaning import Cleaning, Isolated, Stationary

# A row is dropped for the first of these that applies. The readers' faults are 1 to 4.
REASONS = (
    "kept",
    "not a detection",
    "unreadable",
    "left out by where",
    "flagged as false",
    "repeat",
    "clock reset",
    "unknown tag",
    "before release",
    "after removal",
    "after expiry",
    "outside any deployment",
    "station left out",
    "isolated ping",
    "outside the study period",
    "boundary station",
    "animal released outside the study",
    "animal heard only early",
    "animal stationary",
    "dead tag",
)

_EARLIEST = 3652 * DAY  # 1980: a receiver that loses its clock starts again from 1970


@dataclass(frozen=True)
class Verdict:
    """For each row of a batch."""

    reason: NDArray[np.int8]
    animal: NDArray[np.int64]
    place: NDArray[np.int64]
    time: NDArray[np.int64]  # a residency event is cut to its tag's window, its deployment and the study
    until: NDArray[np.int64]
    genuine: NDArray[np.bool_]  # the animal was there, whether or not the histories use it
    isolated: NDArray[np.bool_]


@dataclass(frozen=True)
class Judge:
    cleaning: Cleaning
    windows: pd.DataFrame  # owner (a tag's number), release, expiry, removal, animal (a number)
    places: pd.DataFrame  # state, boundary; with deployments also owner (a number), start and stop
    site_owner: NDArray[np.int64] | None  # each site's owner among the deployments; None without them
    period: tuple[int, int]

    @cached_property
    def _carried(self) -> Intervals:
        return Intervals(self.windows["owner"], self.windows["release"])

    @cached_property
    def _deployed(self) -> Intervals:
        return Intervals(self.places["owner"], self.places["start"])

    def judge(self, rows: Columns) -> Verdict:
        """`rows` are sorted, and hold every detection of the tags and receivers in them."""
        pair, time = rows["pair"], rows["time"]
        tag, until = pair >> 32, time + rows["duration"] if "duration" in rows else time
        repeat = np.append(False, (pair[1:] == pair[:-1]) & (time[1:] == time[:-1]))
        isolated = self._isolated(rows, until, repeat)
        window, place, valid = self._locate(rows, tag, time)
        if "duration" in rows:  # a stay that begins too early still counts if its end is valid
            late = ~valid & self._locate(rows, tag, until)[2]
            time = np.where(late, until, time)
            window, place, _ = self._locate(rows, tag, time)
        expiry, removal = (self.windows[end].to_numpy()[window] for end in ("expiry", "removal"))
        undeployed = place < 0
        if "duration" in rows:
            until = np.minimum(until, np.minimum(expiry - 1, removal))
            if self.site_owner is not None:
                until = np.minimum(until, self.places["run_stop"].to_numpy()[place] - 1)
        outside = (until < self.period[0]) | (time >= self.period[1])
        faults = {
            "repeat": repeat,
            "clock reset": time < _EARLIEST,
            "unknown tag": tag > self.windows["owner"].max(),
            "before release": window < 0,
            "after removal": time > removal,
            "after expiry": time >= expiry,
            "outside any deployment": undeployed,
            "station left out": (self.places["state"] == OUTSIDE).to_numpy()[place],
            "isolated ping": isolated & (self.cleaning.isolated is not None),
            "outside the study period": outside,
            "boundary station": self.places["boundary"].to_numpy()[place] & self.cleaning.boundary,
        }
        reason = np.zeros(len(time), np.int8)
        for name, applies in reversed(faults.items()):
            reason[applies] = REASONS.index(name)
        genuine = (reason == 0) | (reason > REASONS.index("isolated ping"))
        if "duration" in rows:
            time = np.where(outside, time, np.maximum(time, self.period[0]))
            until = np.where(outside, until, np.minimum(until, self.period[1] - 1))
        return Verdict(
            reason, self.windows["animal"].to_numpy()[window], place, time, until, genuine, isolated
        )

    def _locate(
        self, rows: Columns, tag: NDArray[np.int64], time: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
        window = self._carried.latest_started(tag, time)
        place = rows["site"].astype(np.int64)
        if self.site_owner is not None:
            place = self._deployed.latest_started(self.site_owner[place], time)
            place[time >= self.places["stop"].to_numpy()[place]] = -1
        return window, place, (window >= 0) & (place >= 0)

    def _isolated(
        self, rows: Columns, until: NDArray[np.int64], repeat: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """A ping's own repeat is not its neighbour."""
        lag = (self.cleaning.isolated or Isolated()).minutes * 60 * SECOND
        pair, time = rows["pair"][~repeat], rows["time"][~repeat]
        near = (pair[1:] == pair[:-1]) & (time[1:] - until[~repeat][:-1] <= lag)
        alone = np.zeros(len(repeat), bool)
        alone[~repeat] = ~(np.append(near, False) | np.append(False, near))
        return alone & (rows["count"] == 1) if "count" in rows else alone

    def contradictions(self, rows: Columns, verdict: Verdict) -> pd.DataFrame:
        """The repeats that lie in another state than the row before them."""
        repeats = np.flatnonzero(verdict.reason == REASONS.index("repeat"))
        state = np.append(pd.factorize(self.places["state"])[0], -1)
        own, other = state[verdict.place[repeats]], state[verdict.place[repeats - 1]]
        at = repeats[(own != other) & (own >= 0) & (other >= 0)]
        place, row = verdict.place, rows["row"]
        return pd.DataFrame(
            {"first_place": place[at - 1], "first_row": row[at - 1], "place": place[at], "row": row[at]}
        )

    def visits(self, verdict: Verdict) -> pd.DataFrame:
        """Genuine detections summed up: a row for each unbroken stay of an animal at a place."""
        gap = (self.cleaning.stationary or Stationary()).gap_hours * 3600 * SECOND
        rows = verdict.genuine
        animal, place, time, until = (
            c[rows] for c in (verdict.animal, verdict.place, verdict.time, verdict.until)
        )
        kept = verdict.reason[rows] == 0
        same = (animal[1:] == animal[:-1]) & (place[1:] == place[:-1]) & (kept[1:] == kept[:-1])
        same &= (time[1:] >= time[:-1]) & (time[1:] - until[:-1] <= gap)
        starts = np.flatnonzero(np.append(True, ~same))[: len(time)]
        return pd.DataFrame(
            {
                "animal": animal[starts],
                "place": place[starts],
                "first": time[starts],
                "last": np.maximum.reduceat(until, starts),
                "kept": np.add.reduceat(kept.astype(np.int64), starts),
                "isolated": np.add.reduceat((kept & verdict.isolated[rows]).astype(np.int64), starts),
            }
        )
