"""From the study's input files to histories, and the tables that describe them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED, Histories, death_names
from reachmark.data.passages.placing import by_branch, on_route
from reachmark.data.passages.timing import arrival_table, travel_table
from reachmark.data.prepared import Prepared
from reachmark.data.readers.atlas import read_tag_life
from reachmark.data.readers.catches import read_catches
from reachmark.data.readers.covariates import read_conditions, read_covariates
from reachmark.data.readers.deaths import format_pairs
from reachmark.data.readers.fixes import read_fixes
from reachmark.data.readers.histories import on_occasions, read_and_count
from reachmark.data.readers.mark import format_inp
from reachmark.data.reading import reading_table
from reachmark.data.sightings import occasion_table, transition_counts
from reachmark.data.silence import silences
from reachmark.data.telemetry.occasions import history_occasions, not_sampled
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, write_json, write_table, write_text
from reachmark.notes import Notes, notes_to_json
from reachmark.study.data import CATCHES, DataKeys
from reachmark.study.surveys import CatchSource

Inputs = Mapping[str, Sequence[StrPath]]  # the files of each table in the study's `data`

MAX_EXPANDED_CELLS = 50_000_000

log = logging.getLogger(__name__)


def histories_from_files(keys: DataKeys, inputs: Inputs) -> tuple[Histories, dict[str, int]]:
    """The histories of a study that starts from them, and its rows kept and dropped."""
    route = keys.network
    # On a route the codes are not states, and a silent column is a line that heard nothing.
    data = keys.data.model_copy(update={"data_type": "recaptures"}) if route else keys.data
    histories, tally = read_and_count(
        inputs["histories"], data, None if route else keys.states, keys.time, route
    )
    if route or histories.route:
        return complete(on_route(histories, route), keys, inputs), tally
    if before := keys.data.occasions_before:
        numbers = pd.Index(map(str, range(1, before + len(histories.occasions) + 1)), name="time")
        events = np.pad(histories.events, ((0, 0), (before, 0)))
        histories = replace(histories, events=events, occasions=pd.DataFrame(index=numbers))
    histories = on_occasions(histories, history_occasions(keys.time, histories.occasions))
    return complete(_with_catches(histories, keys, inputs), keys, inputs), tally


def _with_catches(histories: Histories, keys: DataKeys, inputs: Inputs) -> Histories:
    notes, tables = Notes(histories.notes, histories.reading), []
    for name in keys.data.catches:
        source = cast(CatchSource, keys.data.source(CATCHES + name))
        table = read_catches(
            inputs[CATCHES + name], source, histories.occasions.index, histories.states, notes
        )
        tables.append(table.assign(survey=name))
    if not tables:
        return histories
    catches = pd.concat(tables, ignore_index=True)
    return replace(histories, catches=catches, notes=tuple(notes), reading=tuple(notes.reading))


def complete(histories: Histories, keys: DataKeys, inputs: Inputs) -> Histories:
    """Add what the study says about the occasions: covariates, and which were not sampled."""
    notes = Notes(histories.notes, histories.reading)
    occasions, by_state = histories.occasions, histories.state_covariates
    if source := keys.data.source("occasion_covariates"):
        occasions = occasions.join(read_covariates(inputs["occasion_covariates"], source, occasions, notes))
    if source := keys.data.source("state_covariates"):
        paths, codes = inputs["state_covariates"], keys.data.codes
        by_state = read_covariates(paths, source, occasions, notes, histories.states, codes).reset_index()
    histories = _with_dated_tables(histories, keys, inputs, notes)
    skipped = not_sampled(keys.time, occasions) & (np.arange(len(occasions)) != histories.first[:, None])
    if (seen := np.argwhere(skipped & (histories.events > 0))).size:
        animal, label = histories.animals.index[seen[0, 0]], occasions.index[seen[0, 1]]
        raise ReachmarkError(
            f"time.not_sampled lists '{label}', but animal {animal} was seen then. Correct it."
        )
    completed = replace(
        histories,
        occasions=occasions,
        events=np.where(skipped, np.int16(NOT_SAMPLED), histories.events),
        state_covariates=by_state,
        simulated=keys.is_simulated or histories.simulated,
        notes=tuple(dict.fromkeys(notes)),
        reading=tuple(notes.reading),
    )
    return with_doubts(completed)


def _with_dated_tables(histories: Histories, keys: DataKeys, inputs: Inputs, notes: Notes) -> Histories:
    for table in ("tag_life", *["conditions"] * (histories.followed is None)):
        if getattr(keys.data, table) and "arrival" not in histories.by_place:
            raise ReachmarkError(
                f"`data.{table}` needs the times at which fish passed. Give a `route` with detections, or a "
                "file of Program ATLAS."
            )
    if keys.data.fixes:
        histories = replace(
            histories, fixes=read_fixes(inputs["fixes"], keys, histories.animals.index, notes)
        )
    if source := keys.data.source("conditions"):
        conditions = read_conditions(inputs["conditions"], source, histories.states, notes)
        histories = replace(histories, conditions=conditions)
    if source := keys.data.source("tag_life"):
        histories = replace(histories, tag_life=read_tag_life(inputs["tag_life"], source, notes))
    return histories


def with_doubts(histories: Histories) -> Histories:
    """With the doubts that the histories alone raise, each once."""
    if histories.route or histories.has_death_codes:
        return histories
    return replace(histories, notes=tuple(dict.fromkeys([*histories.notes, *silences(histories)])))


def prepare_histories(keys_json: str, inputs: Inputs, outputs: Mapping[str, StrPath]) -> None:
    histories, tally = histories_from_files(DataKeys.model_validate_json(keys_json), inputs)
    write_histories(histories, tally, outputs)


def write_histories(histories: Histories, tally: Mapping[str, int], outputs: Mapping[str, StrPath]) -> None:
    for note in histories.notes:
        log.info(note)
    write_table(history_table(histories), outputs["table"])
    as_inp = format_pairs if histories.has_death_codes else format_inp
    write_text(as_inp(by_branch(histories) if histories.route else histories), outputs["inp"])
    of_route = {"arrivals": arrival_table, "travel_times": travel_table, "passages": lambda own: own.visits}
    for name in of_route.keys() & outputs.keys():
        write_table(of_route[name](histories), outputs[name], histories.simulated)
    write_table(cleaning_table(tally), outputs["cleaning"], histories.simulated)
    write_table(transition_table(histories), outputs["transitions"], histories.simulated)
    write_table(release_table(histories), outputs["releases"], histories.simulated)
    write_table(occasion_table(histories), outputs["occasions"], histories.simulated)
    write_notes(histories, outputs)
    histories.save(Path(outputs["histories"]))


def write_notes(data: Prepared, outputs: Mapping[str, StrPath]) -> None:
    write_json(notes_to_json(data.notes), outputs["notes"])
    write_table(reading_table(data.reading), outputs["reading"], data.simulated)


def history_table(histories: Histories) -> pd.DataFrame:
    """`animal`, then a column an occasion. Whole frequencies become a row an animal."""
    copies = np.where(histories.frequency % 1 == 0, histories.frequency, 1)
    if copies.sum() * len(histories.occasions) > MAX_EXPANDED_CELLS:
        log.warning("Too many animals for a row each: histories.csv has a row a history.")
        copies = np.ones_like(copies)
    names = [
        name if count == 1 else f"{name}.{copy + 1}"
        for name, count in zip(histories.animals.index, copies.astype(int), strict=True)
        for copy in range(count)
    ]
    words = np.array(["", *histories.codes, ""], object)[histories.events]
    if histories.has_death_codes and histories.death is not None:
        dead = np.flatnonzero(histories.death < len(histories.occasions))
        words[dead, histories.death[dead] + 1] = np.array(death_names(histories.causes))[histories.cause][
            dead
        ]
    words = np.repeat(words, copies.astype(int), axis=0)
    table = pd.DataFrame(words, columns=histories.occasions.index.rename(None))
    table.insert(0, "animal", names)
    return table


def cleaning_table(tally: Mapping[str, int]) -> pd.DataFrame:
    rows = [("read", "", sum(tally.values())), ("kept", "", tally["kept"])]
    rows += [("dropped", reason, count) for reason, count in tally.items() if reason != "kept"]
    return pd.DataFrame(rows, columns=["outcome", "reason", "rows"])


def transition_table(histories: Histories) -> pd.DataFrame:
    """Table 1 of Labuzzetta et al. (2024): a row an origin, a column a destination."""
    table = pd.DataFrame(transition_counts(histories), columns=list(histories.codes))
    table.insert(0, "origin" if "origin" not in histories.codes else "origin state", histories.codes)
    return table


def release_table(histories: Histories) -> pd.DataFrame:
    """Table 2 of Labuzzetta et al. (2024): the number of histories that begin in each state."""
    code = histories.events[np.arange(len(histories.events)), histories.first] - 1
    counts = np.bincount(code, histories.frequency, len(histories.codes))
    return pd.DataFrame({"state": histories.codes, "animals": counts})
