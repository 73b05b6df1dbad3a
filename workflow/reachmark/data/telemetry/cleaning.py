"""Raw detections, tags and deployments to the cleaned tables that histories are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.data.histories import DEAD_TAG, FOUND_DEAD, REMOVAL
from reachmark.data.readers.batches import ahead
from reachmark.data.readers.times import NEVER, NO_TIME, as_times
from reachmark.data.telemetry import cleaning_notes as remarks
from reachmark.data.telemetry.dead_tags import describe_runs, known_alive, last_runs
from reachmark.data.telemetry.drop_rules import Judge
from reachmark.data.telemetry.intake import Intake, take_in
from reachmark.data.telemetry.jumps import impossible_moves
from reachmark.data.telemetry.ledger import Ledger
from reachmark.data.telemetry.listening import effort_periods
from reachmark.data.telemetry.occasions import to_utc
from reachmark.data.telemetry.places import refuse_stateless
from reachmark.data.telemetry.roster import animals_to_drop, start_histories
from reachmark.data.telemetry.silent_stations import silent_stations
from reachmark.data.telemetry.staging import Progress
from reachmark.files import StrPath
from reachmark.notes import ColumnRole, Notes
from reachmark.study.cleaning import DeadTags
from reachmark.study.data import DataKeys
from reachmark.study.timing import span


@dataclass(frozen=True)
class Cleaned:
    """Times are in UTC."""

    detections: Path  # Parquet: animal, time, state, station, receiver, count, tag, file, line
    dropped: Path  # Parquet: reason, time, receiver, tag, file, line
    # animal, release_time, release_state, expiry_time and covariates; removal_time and dead_tag_time if any
    # animal has one. Its `attrs` count the animals `tagged`.
    animals: pd.DataFrame
    deployments: pd.DataFrame  # receiver, station, state, start, stop, certain_until; empty if unknown
    tally: dict[str, int]  # rows kept, and dropped by reason
    notes: list[str]
    would_remove: list[str]  # a sentence for each rule that is off
    reading: list[ColumnRole]
    intake: Intake  # all that was read


def clean(
    keys: DataKeys,
    inputs: Mapping[str, Sequence[StrPath]],
    scratch: Path,
    thorough: bool = False,
) -> Cleaned:
    """Write the kept and dropped detections under `scratch`.

    If `thorough`, the detections are searched for faults even when the small tables have some.
    """
    notes = Notes()
    intake = take_in(keys, inputs, scratch, notes, thorough)
    files, reader, staged, tables = intake.files, intake.reader, intake.staged, intake.tables
    tags, receivers, owners = intake.tags, intake.receivers, intake.owners
    places, animals = intake.places, intake.animals
    judge = _judge(
        keys, tags.windows.assign(animal=animals.index.get_indexer(tags.windows["animal"])), places, owners
    )
    animals = animals.reset_index()

    names = [str(file) for file in files]
    with Ledger(scratch, names, tags.names, reader.sites, animals["animal"].tolist(), places) as ledger:
        for rows in staged.faulty(tags.numbers, receivers):
            ledger.drop(rows, rows["fault"])
        progress, found, repeats = Progress("cleaned", staged.rows), [], []
        runs = staged.sound(tags.numbers, receivers)
        for rows, verdict in ahead((rows, judge.judge(rows)) for rows in runs):
            ledger.enter(rows, verdict)
            found.append(judge.visits(verdict))
            repeats.append(judge.contradictions(rows, verdict))
            progress.advance(len(verdict.reason))
        if not ledger.tally["kept"]:
            raise files[0].error(
                remarks.why_nothing_is_kept(ledger.tally, reader, tables.windows, tables.periods)
            )
        visits = pd.concat(found, ignore_index=True)
        refuse_stateless(places.iloc[np.unique(visits["place"][visits["kept"] > 0])], keys)
        leaving, would_remove = animals_to_drop(keys, animals, visits, places, judge.period)
        name, rules = animals["animal"], keys.cleaning
        rule = rules.dead_tags or DeadTags()
        spared = leaving.index.union(known_alive(rule, name))
        ending = last_runs(visits, places, rule).without(spared, judge.period[1])
        dead = ending.dead["start"]
        cut = dead if rules.dead_tags else dead[:0]
        if len(cut) or visits["animal"].isin(leaving.index).any():
            since = dict(zip(name[cut.index], cut, strict=True))
            reasons = dict(zip(name[leaving.index], leaving, strict=True))
            ledger.drop_animals(reasons | dict.fromkeys(since, "dead tag"), since)
    notes += remarks.contradictions(pd.concat(repeats), places, names)
    for reason, group in animals["animal"][leaving.index].groupby(leaving):
        notes.append(f"{len(group):,} left out as '{reason}': {remarks.some(group)}.")
    if not rules.dead_tags:
        would_remove.append(f"cleaning.dead_tags would cut the last run of {len(dead):,} animals.")
    notes += describe_runs(ending, name, bool(rules.dead_tags))
    staying = animals.assign(dead_from=dead.drop(cut.index).reindex(animals.index, fill_value=NEVER))
    staying = staying.drop(leaving.index)
    notes += remarks.removals(staying, rules.removals == "censored", ledger.tally["after removal"])
    alive = visits["first"] < cut.reindex(visits["animal"], fill_value=NEVER).to_numpy()
    kept = start_histories(staying, visits[alive], places, judge.period, rules, notes)
    notes += impossible_moves(visits[visits["kept"] > 0], places)
    listening = ~(places["boundary"] & rules.boundary)
    if tables.periods is None:
        listening &= np.array([not site.is_release for site in reader.sites])
    if not keys.route:  # a line falls silent once the run has passed
        began = kept["release_time"].min().as_unit("us").asm8.view(np.int64)
        notes += silent_stations(visits[visits["kept"] > 0], places[listening], began)
    kept = kept.join(_deaths(staying, cut), on="animal")
    if keys.route and "activation" in animals:
        activation = animals.set_index("animal")["activation"].mask(lambda own: own == NO_TIME, NEVER)
        kept["activation_time"] = as_times(activation[kept["animal"]]).to_numpy()
    if len(tables.covariates.columns):
        kept = kept.join(tables.covariates, on="animal")
    kept.attrs["tagged"] = len(animals.index[animals["release"] > -NEVER].union(visits["animal"].unique()))
    notes += remarks.large_losses(ledger.tally) + remarks.long_silence(visits)
    return Cleaned(
        ledger.kept_file,
        ledger.dropped_file,
        kept,
        effort_periods(tables.periods, visits, keys.cleaning, judge.period, notes),
        ledger.tally,
        list(dict.fromkeys(notes)),
        would_remove,
        notes.reading,
        intake,
    )


def _deaths(animals: pd.DataFrame, cut: pd.Series) -> pd.DataFrame:
    """`death_time` and `death_cause` by name, if any death is known. A run that is `cut` starts at one."""
    run = cut.reindex(animals.index, fill_value=NEVER)
    cause = np.select([animals["removal"] == NEVER, animals["found_dead"]], [DEAD_TAG, FOUND_DEAD], REMOVAL)
    # A tag may lie still in a boat or a freezer, so a removal names the cause.
    time = animals["removal"].where(animals["removal"] < NEVER, run)
    deaths = pd.DataFrame({"death_time": as_times(time), "death_cause": cause}).set_axis(animals["animal"])
    return deaths[(time < NEVER).to_numpy()] if (time < NEVER).any() else deaths[[]]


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
