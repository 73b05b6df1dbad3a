"""Raw detections, tags and deployments to the cleaned tables that histories are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.files import StrPath
from reachmark.readers.batches import ahead
from reachmark.readers.deployments import read_deployments, read_stations
from reachmark.readers.detections import DetectionReader
from reachmark.readers.problems import Problems
from reachmark.readers.streams import unpack
from reachmark.readers.tags import read_tags
from reachmark.readers.times import NEVER
from reachmark.study.data import DataKeys
from reachmark.study.timing import span
from reachmark.telemetry import animals as tagged
from reachmark.telemetry import remarks
from reachmark.telemetry.joining import join_receivers, join_tags
from reachmark.telemetry.judging import Judge
from reachmark.telemetry.ledger import Ledger
from reachmark.telemetry.listening import effort_periods, listening_periods
from reachmark.telemetry.occasions import to_utc
from reachmark.telemetry.places import (
    assign_states,
    places_in_detections,
    refuse_stateless,
    unmatched_patterns,
)
from reachmark.telemetry.roster import animals_to_drop, start_histories
from reachmark.telemetry.sorting import sorted_runs
from reachmark.telemetry.staging import Progress, Staged


@dataclass(frozen=True)
class Cleaned:
    """Times are in UTC."""

    detections: Path  # Parquet: animal, time, state, station, receiver, count, tag, file, line
    dropped: Path  # Parquet: reason, time, receiver, tag, file, line
    animals: pd.DataFrame  # animal, release_time, release_state, expiry_time, and covariates
    deployments: pd.DataFrame  # receiver, station, state, start, stop, certain_until; empty if unknown
    tally: dict[str, int]  # rows kept, and dropped by reason
    notes: list[str]
    would_remove: list[str]  # a sentence for each rule that is off


@dataclass
class _Tables:
    """The small tables, each None if the study has none."""

    windows: pd.DataFrame | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    stations: pd.DataFrame | None = None
    periods: pd.DataFrame | None = None


def clean(
    keys: DataKeys,
    inputs: Mapping[str, Sequence[StrPath]],
    scratch: Path,
    threads: int = 2,
    memory_mb: int = 1000,
    thorough: bool = False,
) -> Cleaned:
    """Write the kept and dropped detections under `scratch`. `memory_mb` limits the sort alone.

    If `thorough`, the detections are searched for faults even when the small tables have some.
    """
    notes: list[str] = []
    problems = Problems()
    tables = _read_tables(keys, inputs, notes, problems)
    if not thorough:
        problems.stop_if_any()
    files = unpack(inputs["detections"])
    reader = DetectionReader(keys, notes, _unused_roles(keys, tables))
    staged = Staged(reader, files, scratch, problems)
    problems.stop_if_any()
    if not staged.rows:
        raise files[0].error("there are no detections in the file(s). Check `data.detections`.")

    tags = join_tags(reader.tags, tables.windows, notes)
    receivers, owners = join_receivers(reader.sites, tables.periods, notes)
    places = tables.periods
    if places is None:
        places = assign_states(places_in_detections(reader.sites, keys), tables.stations, keys)
    notes += [*remarks.assumptions(tables.windows, tables.periods), *unmatched_patterns(places, keys)]
    notes += remarks.never_deployed(reader.sites, owners, places)
    animals = tagged.released_animals(tags.windows)
    animals["state"] = tagged.release_states(animals, pd.concat([places, _listed(tables, keys)]), notes)
    judge = _judge(
        keys, tags.windows.assign(animal=animals.index.get_indexer(tags.windows["animal"])), places, owners
    )
    animals = animals.reset_index()

    names = [str(file) for file in files]
    with Ledger(scratch, names, tags.names, reader.sites, animals["animal"].tolist(), places) as ledger:
        for rows in staged.faulty(tags.numbers, receivers):
            ledger.drop(rows, rows["fault"])
        progress, found = Progress("cleaned", staged.rows), []
        runs = sorted_runs(staged.sound(tags.numbers, receivers), scratch, threads, memory_mb)
        for rows, verdict in ahead((rows, judge.judge(rows)) for rows in runs):
            ledger.enter(rows, verdict)
            found.append(judge.visits(verdict))
            progress.advance(len(verdict.reason))
        if not ledger.tally["kept"]:
            raise files[0].error(
                remarks.why_nothing_is_kept(ledger.tally, reader, tables.windows, tables.periods)
            )
        visits = pd.concat(found, ignore_index=True)
        refuse_stateless(places.iloc[np.unique(visits["place"][visits["kept"] > 0])], keys)
        leaving, would_remove = animals_to_drop(keys, animals, visits, places, judge.period)
        if visits["animal"].isin(leaving.index).any():
            ledger.drop_animals(dict(zip(animals["animal"][leaving.index], leaving, strict=True)))
    for reason, group in animals["animal"][leaving.index].groupby(leaving):
        notes.append(f"{len(group):,} left out as '{reason}': {remarks.some(group)}.")
    kept = start_histories(animals.drop(leaving.index), visits, places, judge.period, notes)
    notes += remarks.large_losses(ledger.tally) + remarks.long_silence(visits)
    return Cleaned(
        ledger.kept_file,
        ledger.dropped_file,
        kept.join(tables.covariates, on="animal") if len(tables.covariates.columns) else kept,
        effort_periods(tables.periods, visits, keys.cleaning, judge.period, notes),
        ledger.tally,
        list(dict.fromkeys(notes)),
        would_remove,
    )


def find_faults(
    keys: DataKeys, inputs: Mapping[str, Sequence[StrPath]], scratch: Path, problems: Problems
) -> None:
    """Only read the tables that the study has, each on its own."""
    tables = _read_tables(keys, inputs, [], problems)
    if keys.data.detections:
        Staged(
            DetectionReader(keys, [], _unused_roles(keys, tables)),
            unpack(inputs["detections"]),
            scratch,
            problems,
        )


def _read_tables(
    keys: DataKeys, inputs: Mapping[str, Sequence[StrPath]], notes: list[str], problems: Problems
) -> _Tables:
    tables = _Tables()
    with problems.caught():
        if keys.data.tags:
            tags = read_tags(inputs["tags"], keys, notes)
            tables.windows, tables.covariates = tagged.tag_windows(tags.rows, notes), tags.covariates
    with problems.caught():
        if keys.data.stations:
            tables.stations = read_stations(inputs["stations"], keys, notes)
    with problems.caught():
        if keys.data.deployments:
            deployments = assign_states(
                read_deployments(inputs["deployments"], keys, notes), tables.stations, keys
            )
            tables.periods = listening_periods(deployments, keys.cleaning, notes)
    return tables


def _unused_roles(keys: DataKeys, tables: _Tables) -> set[str]:
    """The tables overrule what the detections say of animals and places."""
    unused = {"animal"} if keys.data.tags else set()
    if keys.data.deployments:
        by_station = tables.periods is not None and (tables.periods["receiver"] == "").all()
        unused |= {"state", "latitude", "longitude"} | (set() if by_station else {"station"})
    return unused


def _listed(tables: _Tables, keys: DataKeys) -> pd.DataFrame | None:
    """The table of stations, which may hold release sites that have no receiver."""
    return None if tables.stations is None else assign_states(tables.stations.assign(receiver=""), None, keys)


def _judge(keys: DataKeys, windows: pd.DataFrame, places: pd.DataFrame, owners: list[str] | None) -> Judge:
    time = keys.time.period()
    start, end = (
        int(to_utc([span(date)[side]], time.zone).view(np.int64)[0]) if date else default
        for date, side, default in ((time.start, 0, -NEVER), (time.end, 1, NEVER))
    )
    if owners is None:
        return Judge(keys.cleaning, windows, places, None, (start, end))
    numbers, distinct = pd.factorize(places["owner"])
    # A residency event may run on through a receiver's successive deployments in one state.
    unbroken = (places["start"] == places["stop"].shift(fill_value=0)) & places[["owner", "state"]].eq(
        places[["owner", "state"]].shift()
    ).all(axis="columns")
    places = places.assign(
        owner=numbers, run_stop=places["stop"].groupby((~unbroken).cumsum()).transform("max")
    )
    return Judge(keys.cleaning, windows, places, distinct.get_indexer(owners), (start, end))
