"""Raw detections, tags and deployments to the cleaned tables that histories are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath
from reachmark.readers.deployments import read_deployments, read_stations
from reachmark.readers.detections import DetectionReader
from reachmark.readers.problems import Problems
from reachmark.readers.states import OUTSIDE
from reachmark.readers.streams import unpack
from reachmark.readers.tags import read_tags
from reachmark.readers.times import NEVER, SECOND
from reachmark.study.cleaning import HeardOnlyEarly, Stationary
from reachmark.study.data import DataKeys
from reachmark.study.timing import span
from reachmark.telemetry import animals as tagged
from reachmark.telemetry.joining import join_receivers, join_tags
from reachmark.telemetry.judging import REASONS, Judge
from reachmark.telemetry.ledger import Ledger
from reachmark.telemetry.listening import listening_periods
from reachmark.telemetry.occasions import to_utc
from reachmark.telemetry.places import assign_states, places_in_detections, unmatched_patterns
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
    notes += [*_assumptions(tables), *unmatched_patterns(places, keys)]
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
        for rows in sorted_runs(staged.sound(tags.numbers, receivers), scratch, threads, memory_mb):
            verdict = judge.judge(rows)
            ledger.enter(rows, verdict)
            found.append(judge.visits(verdict))
            progress.advance(len(verdict.reason))
        if not ledger.counts[0]:
            raise ReachmarkError(_why_nothing_is_kept(ledger.counts, reader, tables), names[0])
        visits = pd.concat(found, ignore_index=True)
        _refuse_stateless(visits, places, keys)
        leaving, would_remove = _animals_to_drop(keys, animals, visits, places, judge.period)
        if visits["animal"].isin(leaving.index).any():
            ledger.drop_animals(dict(zip(animals["animal"][leaving.index], leaving, strict=True)))
    for reason, group in animals["animal"][leaving.index].groupby(leaving):
        notes.append(f"{len(group):,} left out as '{reason}': {_some(group)}.")
    kept = _start_histories(animals.drop(leaving.index), visits, places, judge.period, notes)
    notes += _warnings(ledger.counts)
    return Cleaned(
        ledger.kept_file,
        ledger.dropped_file,
        kept.join(tables.covariates, on="animal") if len(tables.covariates.columns) else kept,
        _listening(tables.periods, visits, keys, judge.period, notes),
        {reason: int(count) for reason, count in zip(REASONS, ledger.counts, strict=True)},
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


def _assumptions(tables: _Tables) -> list[str]:
    notes = []
    if tables.windows is None:
        notes.append("Without a table of tags, every tag heard is a study animal and never expires.")
    elif (unknown := int((tables.windows["expiry"] == NEVER).sum())) > 0:
        notes.append(f"{unknown:,} tag(s) have no expiry, so their batteries are taken to outlast the study.")
    if tables.periods is None or (tables.periods["start"] == -NEVER).any():
        notes.append(
            "Without dates of deployments, every state is taken to have receivers on every occasion."
        )
    return notes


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


def _some(names: pd.Series) -> str:
    distinct = names.unique().tolist()
    return ", ".join(distinct[:8]) + (f" and {len(distinct) - 8:,} more" if len(distinct) > 8 else "")


def _why_nothing_is_kept(counts: np.ndarray, reader: DetectionReader, tables: _Tables) -> str:
    reason = REASONS[counts.argmax()]
    hint = "Check the dates, their zones and the cleaning rules."
    if reason == "unknown tag" and tables.windows is not None:
        hint = f"The detections have tags like '{reader.tags[0].name}', and the table like '{tables.windows['tag'].iloc[0]}'."
    elif reason == "outside any deployment" and tables.periods is not None:
        listed = tables.periods["owner"].iloc[0]
        hint = f"Check the dates and names: the detections have '{reader.sites[0].name}', the deployments '{listed}'."
    return (
        f"none of the {counts.sum():,} detections is kept; {counts.max():,} are dropped as '{reason}'. {hint}"
    )


def _warnings(counts: np.ndarray) -> list[str]:
    """A wrong zone or a missing deployment shows as a large share of one reason."""
    return [
        f"{counts[REASONS.index(reason)] / counts.sum():.0%} of the rows are dropped as '{reason}'. "
        "If that is unexpected, look at prepared/dropped.parquet."
        for reason in (
            "clock reset",
            "unknown tag",
            "before release",
            "after expiry",
            "outside any deployment",
        )
        if counts[REASONS.index(reason)] > 0.1 * counts.sum()
    ]


def _refuse_stateless(visits: pd.DataFrame, places: pd.DataFrame, keys: DataKeys) -> None:
    used = places.iloc[np.sort(visits["place"][visits["kept"] > 0].unique())]
    if len(lacking := used[used["state"].isna()]):
        first = lacking.iloc[0]
        named = [name for names in keys.stations.values() for name in names]
        hint = f" {suggest(first['station'], named)}" if named else ""
        boundary = (
            " For boundary stations, set `cleaning: {boundary: true}`." if lacking["boundary"].any() else ""
        )
        raise ReachmarkError(
            f"animals are heard at stations with no state: {_some(lacking['station'])}.{hint} Give them one in a "
            f"column, in `data.stations` or under `stations`, or list them under `cleaning.ignore_stations`.{boundary}",
            first["file"],
            first["line"],
        )


def _first_heard(visits: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    first = visits.sort_values(["first", "place"]).drop_duplicates("animal").set_index("animal")
    return first.assign(state=places["state"].to_numpy()[first["place"]])


def _animals_to_drop(
    keys: DataKeys, animals: pd.DataFrame, visits: pd.DataFrame, places: pd.DataFrame, period: tuple[int, int]
) -> tuple[pd.Series, list[str]]:
    """The reason for each animal that leaves, by its number, and what the rules that are off would do."""
    rules = keys.cleaning
    first = _first_heard(visits, places)
    release = animals["release"].where(
        animals["release"] > -NEVER, first["first"].reindex(animals.index, fill_value=0)
    )
    state = animals["state"].fillna(first["state"])
    flagged = {
        "heard_only_early": tagged.heard_only_early(
            visits, release, rules.heard_only_early or HeardOnlyEarly()
        ),
        "stationary": tagged.stationary(visits, places, state, rules.stationary or Stationary()),
    }
    leaving = dict.fromkeys(
        animals.index[(animals["release"] >= period[1]) | (animals["state"] == OUTSIDE)],
        "animal released outside the study",
    )
    for rule, numbers in flagged.items():
        if getattr(rules, rule):
            leaving = dict.fromkeys(numbers, f"animal {rule.replace('_', ' ')}") | leaving
    staying = visits[~visits["animal"].isin(leaving)]
    would = {
        "isolated": f"{staying['isolated'].sum():,} detections",
        "boundary": f"{staying['kept'][places['boundary'].to_numpy()[staying['place']]].sum():,} detections",
    }
    for rule, numbers in flagged.items():
        own = staying[staying["animal"].isin(numbers)]
        would[rule] = f"{own['animal'].nunique():,} animals, with {own['kept'].sum():,} detections"
    sentences = [
        f"cleaning.{rule} would remove {what}." for rule, what in would.items() if not getattr(rules, rule)
    ]
    return pd.Series(leaving, dtype="str").sort_index(), sentences


def _start_histories(
    animals: pd.DataFrame,
    visits: pd.DataFrame,
    places: pd.DataFrame,
    period: tuple[int, int],
    notes: list[str],
) -> pd.DataFrame:
    """An animal whose release is unknown, or before the study, enters it at its first detection."""
    first = _first_heard(visits[visits["kept"] > 0], places)
    unplaced = animals["state"].isna() | (animals["release"] < period[0])
    late = animals.index[unplaced].intersection(first.index)
    animals = animals.copy()
    animals.loc[late, "release"], animals.loc[late, "state"] = first["first"][late], first["state"][late]
    why = "no release state or a release before the study starts"
    if len(late):
        notes.append(f"{len(late):,} animal(s) with {why} enter at their first detection.")
    unheard = animals.index[unplaced].difference(late)
    if (named := animals["animal"][unheard][animals["release"] > -NEVER]).size:
        notes.append(f"{len(named):,} animal(s) with {why} are never heard, and left out: {_some(named)}.")
    animals = animals.drop(unheard)
    if animals.empty:
        raise ReachmarkError(
            "the cleaning rules leave no animal. Loosen them; `reachmark check` counts each."
        )
    return pd.DataFrame(
        {
            "animal": animals["animal"],
            "release_time": _as_times(animals["release"]),
            "release_state": animals["state"],
            "expiry_time": _as_times(animals["expiry"]),
        }
    ).reset_index(drop=True)


def _as_times(micros: pd.Series) -> pd.Series:
    return micros.astype(np.int64).astype("datetime64[us]").where(micros.abs() < NEVER)


def _listening(
    periods: pd.DataFrame | None,
    visits: pd.DataFrame,
    keys: DataKeys,
    period: tuple[int, int],
    notes: list[str],
) -> pd.DataFrame:
    """The periods that count as effort."""
    if periods is None or (periods["start"] == -NEVER).any():
        return pd.DataFrame(columns=["receiver", "station", "state", "start", "stop", "certain_until"])
    heard = visits.groupby("place")["last"].max().reindex(periods.index, fill_value=0) + SECOND
    periods = periods.assign(
        certain_until=np.maximum(periods["recovery"], heard), stop=np.maximum(periods["stop"], heard)
    )
    counted = (
        periods["state"].notna()
        & (periods["state"] != OUTSIDE)
        & ~(periods["boundary"] & keys.cleaning.boundary)
    )
    periods = periods[counted]
    end = period[1] if period[1] < NEVER else visits["last"].max()
    if len(still_out := periods[(periods["recovery"] >= NEVER) & (periods["start"] < end)]):
        notes.append(
            f"{len(still_out)} deployment(s) without a stop listen to the study's end: {_some(still_out['station'])}."
        )
    times = {name: _as_times(periods[name]) for name in ("start", "stop", "certain_until")}
    return periods[["receiver", "station", "state"]].assign(**times).reset_index(drop=True)
