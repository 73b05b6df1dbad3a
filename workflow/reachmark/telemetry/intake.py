"""Read the detections and the tables that describe them, and join their tags and receivers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.files import StrPath
from reachmark.notes import Notes
from reachmark.readers.deployments import read_deployments, read_stations
from reachmark.readers.detections import DetectionReader
from reachmark.readers.problems import Problems
from reachmark.readers.streams import InputFile, unpack
from reachmark.readers.tags import read_tags
from reachmark.study.data import DataKeys
from reachmark.telemetry import animals as tagged
from reachmark.telemetry import remarks
from reachmark.telemetry.joining import JoinedTags, join_receivers, join_tags
from reachmark.telemetry.listening import listening_periods
from reachmark.telemetry.places import (
    assign_states,
    places_in_detections,
    unmatched_patterns,
)
from reachmark.telemetry.staging import Staged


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

    tags = join_tags(reader.tags, tables.windows, notes)
    receivers, owners = join_receivers(reader.sites, tables.periods, notes)
    places = tables.periods
    if places is None:
        places = assign_states(places_in_detections(reader.sites, keys), tables.stations, keys)
    notes += [*remarks.assumptions(tables.windows, tables.periods), *unmatched_patterns(places, keys)]
    notes += remarks.never_deployed(reader.sites, owners, places)
    animals = tagged.released_animals(tags.windows)
    animals["state"] = tagged.release_states(animals, pd.concat([places, _listed(tables, keys)]), keys, notes)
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
            deployments = assign_states(
                read_deployments(inputs["deployments"], keys, notes), tables.stations, keys
            )
            tables.periods = listening_periods(deployments, keys.cleaning, notes)
    return tables


def _unused_roles(keys: DataKeys, tables: Tables) -> set[str]:
    """The tables overrule what the detections say of animals and places."""
    unused = {"animal"} if keys.data.tags else set()
    if keys.data.deployments:
        by_station = tables.periods is not None and (tables.periods["receiver"] == "").all()
        unused |= {"state", "latitude", "longitude"} | (set() if by_station else {"station"})
    return unused


def _listed(tables: Tables, keys: DataKeys) -> pd.DataFrame | None:
    """The table of stations, which may hold release sites that have no receiver."""
    return None if tables.stations is None else assign_states(tables.stations.assign(receiver=""), None, keys)
