"""Cleaned detections to one state for each animal and occasion."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

from reachmark.data.histories import TELEMETRY_CAUSES, Histories
from reachmark.data.readers.batches import ahead
from reachmark.data.telemetry import coverage, losses
from reachmark.data.telemetry import occasions as calendar
from reachmark.data.telemetry.listening import effort
from reachmark.data.telemetry.visits import with_visits
from reachmark.files import StrPath, stored
from reachmark.study.data import Reduction
from reachmark.study.timing import Time

_BATCH_ROWS = 500_000
_BATCHES_HELD = 50
# The last in this order stands for the occasion; an exact tie goes to the state farther upstream.
_ORDER = {"last": ["last", "days", "count", "state"], "majority": ["days", "count", "last", "state"]}


def reduce_prepared(
    folder: StrPath, states: Sequence[str], time: Time, rule: Reduction = "last"
) -> Histories:
    """Histories from a run's `prepared` folder, by any step and rule, without reading the raw files again."""
    return reduce_detections(Path(folder, "detections.parquet"), *small_tables(folder), states, time, rule)


def small_tables(folder: StrPath) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The animals and the deployments in a run's `prepared` folder."""
    with stored(Path(folder, "animals.parquet")) as file:
        animals = pd.read_parquet(file)
    with stored(Path(folder, "deployments.parquet")) as file:
        return animals, pd.read_parquet(file)


def reduce_detections(
    detections: StrPath,
    animals: pd.DataFrame,
    deployments: pd.DataFrame,
    states: Sequence[str],
    time: Time,
    rule: Reduction,
    keep_visits: bool = False,
) -> Histories:
    """A history starts in its release occasion and state, whatever is detected later in that occasion."""
    cuts = [calendar.span(date)[0] for date in time.dates or []]
    days = daily_detections(detections, time.zone, calendar.to_utc(cuts, time.zone))
    tagged, last_heard = animals.attrs.get("tagged", len(animals)), days["last"].max()
    animals = animals.set_index("animal")
    release = animals["release_time"]
    occasions = calendar.telemetry_occasions(time, release, last_heard)
    edges = calendar.edges(occasions, time.zone)
    count = len(occasions)

    def occasion_of(times: pd.Series) -> NDArray[np.int64]:
        return np.searchsorted(edges, times.to_numpy("datetime64[us]"), "right") - 1

    late = occasion_of(release) >= count
    notes = [] if time.end else losses.late_releases(release[late], last_heard, occasions.index[-1])
    animals = animals[(occasion_of(release) >= 0) & ~late]
    first = occasion_of(animals["release_time"])
    days = days.assign(
        animal=animals.index.get_indexer(days["animal"]),
        state=pd.Index(states).get_indexer(days["state"]),
        occasion=occasion_of(days["last"]),
    )
    days = days[(days["animal"] >= 0) & days["occasion"].between(0, count - 1)]
    totals = days.groupby(["animal", "occasion", "state"], as_index=False).agg(
        last=("last", "max"), days=("last", "size"), count=("count", "sum")
    )
    chosen = totals.sort_values(_ORDER[rule]).drop_duplicates(["animal", "occasion"], keep="last")
    events = np.zeros((len(animals), count), np.int16)
    events[chosen["animal"], chosen["occasion"]] = chosen["state"] + 1
    release_state = pd.Index(states).get_indexer(animals["release_state"])
    events[np.arange(len(animals)), first] = release_state + 1
    expiry = animals["expiry_time"].to_numpy("datetime64[us]")
    expires = not np.isnat(expiry).all()
    times = animals.select_dtypes("datetime").filter(["removal_time", "dead_tag_time"])
    removal = dead_from = None
    if "removal_time" in times:
        # Once the tag has expired, the animal has left the study in any case.
        removal = occasion_of(times["removal_time"].mask(times["removal_time"] > animals["expiry_time"]))
        removal = np.maximum(removal, first)
    if "dead_tag_time" in times:
        alive = days[~(days["first"].to_numpy() >= times["dead_tag_time"].to_numpy()[days["animal"]])]
        last_alive = alive.groupby("animal")["occasion"].max().reindex(range(len(animals)), fill_value=0)
        dead_from = np.where(times["dead_tag_time"].isna(), count, np.maximum(last_alive, first) + 1)
    deaths: dict[str, Any] = {}
    if "death_time" in animals:
        start, stop = edges[first], edges[first + 1]
        deaths = {
            "death": np.maximum(occasion_of(animals["death_time"]), first),
            "cause": pd.Index(TELEMETRY_CAUSES).get_indexer(animals["death_cause"]).clip(0),
            "causes": TELEMETRY_CAUSES,
            "exposed": np.ceil(100 * ((stop - animals["release_time"].to_numpy()) / (stop - start))).astype(
                np.int64
            ),
        }
    others = [
        "release_time",
        "release_state",
        "expiry_time",
        *times,
        *["death_time", "death_cause"] * bool(deaths),
    ]
    histories = Histories(
        states=tuple(states),
        occasions=occasions,
        events=events,
        animals=animals.drop(columns=others),
        frequency=np.ones(len(animals)),
        removed=np.zeros(len(animals), bool),
        expiry=np.searchsorted(edges[:-1], expiry) if expires else None,  # NaT sorts last
        effort=effort(deployments, states, edges) if len(deployments) else None,
        tag_lasts=coverage.occasions_lasted(expiry, edges) if expires else None,
        removal=removal,
        dead_from=dead_from,
        tagged=tagged,
        heard=days["animal"].nunique(),
        **deaths,
    )
    if keep_visits:
        histories = with_visits(histories, days, animals, deployments, time.zone)
    notes += losses.few_heard(histories) + losses.erased_states(days, histories)
    later = days[days["occasion"] > first[days["animal"]]]
    covered = coverage.part_occasions(
        later, deployments, states, edges, calendar.whole_edges(occasions, time)
    )
    return coverage.with_part_occasions(replace(histories, notes=tuple(notes)), covered, time)


def daily_detections(
    path: StrPath, zone: str = "UTC", cuts: NDArray[np.datetime64] | None = None
) -> pd.DataFrame:
    """A row for each animal, state and day in `zone`: `day`, `first` and `last` (UTC), and `count`.

    Days are also split at `cuts`. The file is read in batches, so its size does not matter.
    """
    parts = []
    with stored(path) as name, pq.ParquetFile(name, read_dictionary=["animal", "state"]) as file:
        for batch in ahead(file.iter_batches(_BATCH_ROWS, columns=["animal", "time", "state", "count"])):
            time = batch["time"].to_numpy()
            near = np.arange(
                time.min().astype("datetime64[D]") - 1, time.max().astype("datetime64[D]") + 2
            ).astype(time.dtype)
            midnights = calendar.to_utc(near, zone)
            limits = midnights if cuts is None else np.union1d(midnights, cuts)
            slot = np.searchsorted(limits, time, "right") - 1
            animal, state = (batch[column].indices.to_numpy() for column in ("animal", "state"))
            same = (slot[1:] == slot[:-1]) & (animal[1:] == animal[:-1]) & (state[1:] == state[:-1])
            starts = np.flatnonzero(np.append(True, ~same))
            runs = {
                "animal": batch["animal"].take(starts).to_pandas().astype("str"),
                "state": batch["state"].take(starts).to_pandas().astype("str"),
                "slot": limits[slot[starts]],
                "day": near[np.searchsorted(midnights, time[starts], "right") - 1],
                "first": np.minimum.reduceat(time, starts),
                "last": np.maximum.reduceat(time, starts),
                "count": np.add.reduceat(batch["count"].to_numpy().astype(np.int64), starts),
            }
            parts.append(pd.DataFrame(runs))
            if len(parts) > _BATCHES_HELD:
                parts = [_by_day(pd.concat(parts))]
    if not parts:
        times = dict.fromkeys(("day", "first", "last"), "datetime64[us]")
        return pd.DataFrame(columns=["animal", "state", *times, "count"]).astype({**times, "count": int})
    return _by_day(pd.concat(parts)).drop(columns="slot")


def _by_day(runs: pd.DataFrame) -> pd.DataFrame:
    grouped = runs.groupby(["animal", "state", "slot"], as_index=False, sort=False)
    return grouped.agg({"day": "first", "first": "min", "last": "max", "count": "sum"})
