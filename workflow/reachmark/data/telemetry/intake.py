"""Read the detections and the tables that describe them, and join their tags and receivers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.passages.releases import refuse_lines_without_receivers, release_places
from reachmark.data.readers.deployments import read_deployments, read_stations
from reachmark.data.readers.detections import DetectionReader
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.releases import RELEASE_ROLES
from reachmark.data.readers.streams import InputFile, unpack
from reachmark.data.readers.tags import read_tags
from reachmark.data.telemetry import animals as tagged
from reachmark.data.telemetry import cleaning_notes as remarks
from reachmark.data.telemetry.joining import (
    JoinedTags,
    carried_releases,
    join_receivers,
    join_tags,
    with_deaths,
)
from reachmark.data.telemetry.listening import listening_periods
from reachmark.data.telemetry.places import (
    assign_states,
    places_in_detections,
    unmatched_patterns,
    with_other_names,
)
from reachmark.data.telemetry.staging import Staged
from reachmark.files import StrPath
from reachmark.notes import Doubt, Notes
from reachmark.study.data import DataKeys


@dataclass
class Tables:
    """The small tables, each None if the study has none."""

    windows: pd.DataFrame | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    stations: pd.DataFrame | None = None
    periods: pd.DataFrame | None = None


@dataclass(frozen=True)
class Intake:
    """All that was read, before any row is judged."""

    files: list[InputFile]
    reader: DetectionReader
    staged: Staged
    tables: Tables
    tags: JoinedTags
    receivers: NDArray[np.int64]
    owners: list[str] | None
    places: pd.DataFrame
    animals: pd.DataFrame


def take_in(
    keys: DataKeys, inputs: Mapping[str, Sequence[StrPath]], scratch: Path, notes: Notes, thorough: bool
) -> Intake:
    """If `thorough`, the detections are searched for faults even when the small tables have some."""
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

    notes += remarks.assumptions(tables.windows, tables.periods)
    with problems.caught():
        if (carried := carried_releases(reader, notes)) is not None:
            tables.windows = tagged.tag_windows(carried, notes)
        tags = with_deaths(join_tags(reader.tags, tables.windows, notes), reader.carried.deaths)
    with problems.caught():
        receivers, owners = join_receivers(reader.sites, tables.periods, notes)
    with problems.caught():
        places = tables.periods
        if places is None:
            places = _placed(places_in_detections(reader.sites, keys), tables, keys, notes)
            places.loc[places["receiver"] == "", "state"] = np.nan  # of rows that are not detections
    problems.stop_if_any()
    assert places is not None
    notes += remarks.never_deployed(reader.sites, owners, places)
    animals = tagged.released_animals(tags.windows)
    known = pd.concat([places, _listed(tables, keys)])
    notes += unmatched_patterns(pd.concat([known, tagged.release_sites(animals)], ignore_index=True), keys)
    if keys.route:
        refuse_lines_without_receivers(places, keys)
    animals["state"] = (release_places if keys.route else tagged.release_states)(animals, known, keys, notes)
    return Intake(files, reader, staged, tables, tags, receivers, owners, places, animals)


def find_faults(
    keys: DataKeys, inputs: Mapping[str, Sequence[StrPath]], scratch: Path, problems: Problems
) -> None:
    """Only read the tables that the study has, each on its own."""
    tables = _read_tables(keys, inputs, Notes(), problems)
    if keys.data.detections:
        Staged(
            DetectionReader(keys, Notes(), _unused_roles(keys, tables)),
            unpack(inputs["detections"]),
            scratch,
            problems,
        )


def _read_tables(
    keys: DataKeys, inputs: Mapping[str, Sequence[StrPath]], notes: Notes, problems: Problems
) -> Tables:
    tables = Tables()
    with problems.caught():
        if keys.data.tags:
            tags = read_tags(inputs["tags"], keys, notes)
            tables.windows, tables.covariates = tagged.tag_windows(tags.rows, notes), tags.covariates
    with problems.caught():
        if keys.data.stations:
            tables.stations = read_stations(inputs["stations"], keys, notes)
    with problems.caught():
        if keys.data.deployments:
            deployments = _placed(read_deployments(inputs["deployments"], keys, notes), tables, keys, notes)
            tables.periods = listening_periods(deployments, keys.cleaning, notes)
            notes += _stateless(deployments)
    return tables


def _placed(places: pd.DataFrame, tables: Tables, keys: DataKeys, notes: Notes) -> pd.DataFrame:
    return assign_states(places, with_other_names(tables.stations, places, notes), keys)


def _stateless(deployments: pd.DataFrame) -> list[str]:
    lacking = deployments["station"][deployments["state"].isna() & ~deployments["boundary"]]
    text = (
        f"{len(lacking):,} of {len(deployments):,} deployments are at stations with no state and do not "
        f"count as effort: {remarks.some(lacking)}. Give them one, or list them under "
        "`cleaning.ignore_stations`."
    )
    return [Doubt("reading", text, "note")] if len(lacking) else []


def _unused_roles(keys: DataKeys, tables: Tables) -> set[str]:
    """The tables overrule what the detections say of animals and places."""
    unused = {"animal", *RELEASE_ROLES} if keys.data.tags else set()
    if keys.data.deployments:
        by_station = tables.periods is not None and (tables.periods["receiver"] == "").all()
        unused |= {"state", "array", "latitude", "longitude", "river_km"} | (
            set() if by_station else {"station"}
        )
    return unused


def _listed(tables: Tables, keys: DataKeys) -> pd.DataFrame | None:
    """The table of stations, which may hold release sites that have no receiver."""
    return None if tables.stations is None else assign_states(tables.stations.assign(receiver=""), None, keys)
