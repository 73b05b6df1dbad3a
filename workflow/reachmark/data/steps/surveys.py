"""From the study's input files to surveys, and the tables that describe them."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.data.readers.covariates import read_covariates
from reachmark.data.readers.surveys import read_survey_tables
from reachmark.data.steps.prepare import Inputs, cleaning_table, write_notes
from reachmark.data.surveys import Surveys
from reachmark.data.telemetry.occasions import history_occasions
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, write_table
from reachmark.notes import Notes, assumptions_among
from reachmark.study.data import DataKeys

log = logging.getLogger(__name__)


def surveys_from_files(keys: DataKeys, inputs: Inputs) -> tuple[Surveys, dict[str, int]]:
    """The surveys, and the count of records kept and dropped."""
    surveys, tally = read_survey_tables(inputs, keys.data)
    occasions, notes = (
        history_occasions(keys.time, surveys.occasions[[]]),
        Notes(surveys.notes, surveys.reading),
    )
    covariates = [surveys.occasions.set_axis(occasions.index)]
    if source := keys.data.source("occasion_covariates"):
        covariates.append(read_covariates(inputs["occasion_covariates"], source, occasions, notes))
    occasions = pd.concat([occasions, *covariates], axis=1)
    if occasions.columns.has_duplicates:
        twice = occasions.columns[occasions.columns.duplicated()][0]
        raise ReachmarkError(
            f"the surveys also have the covariate '{twice}'. Keep one.", inputs["occasion_covariates"][0]
        )
    surveys = replace(surveys, notes=tuple(notes), reading=tuple(notes.reading))
    return replace(surveys, occasions=occasions, simulated=keys.is_simulated), tally


def season_table(surveys: Surveys) -> pd.DataFrame:
    """The effort and the detections of each season."""
    found = (surveys.detected == 1).any(axis=3)
    table = pd.DataFrame(
        {
            "time": surveys.occasions.index,
            "sites_surveyed": surveys.made.any(axis=2).sum(axis=0),
            "visits": surveys.made.sum(axis=(0, 2)),
            "sites_with_a_detection": found.any(axis=0).sum(axis=0),
        }
    )
    return table.assign(species_detected=found.any(axis=1).sum(axis=0)) if len(found) > 1 else table


def describe_surveys(surveys: Surveys) -> list[str]:
    """For `reachmark check`."""
    species, sites, seasons, visits = surveys.detected.shape
    labels, names = surveys.occasions.index, surveys.species.index
    lines = [
        f"{sites:,} sites over {seasons} season(s) from {labels[0]} to {labels[-1]}, with "
        f"{np.sum(surveys.made):,} visits and at most {visits} in a season."
    ]
    lines += [f"{species} species: {', '.join(names[:8])}{', ...' * (species > 8)}."] * (species > 1)
    levels = {
        "species": surveys.species,
        "sites": surveys.sites,
        "seasons": surveys.occasions.drop(columns=["start", "stop", "interval"], errors="ignore"),
        "sites in each season": surveys.site_seasons,
        "visits": surveys.visits,
    }
    lines += [
        f"Covariates of {level}: {', '.join(table)}." for level, table in levels.items() if len(table.columns)
    ]
    assumed = assumptions_among(surveys.notes)
    return lines + (["Assumed:", *(f"  {note}" for note in assumed)] if assumed else [])


def prepare_surveys(keys_json: str, inputs: Inputs, outputs: Mapping[str, StrPath]) -> None:
    surveys, tally = surveys_from_files(DataKeys.model_validate_json(keys_json), inputs)
    for note in surveys.notes:
        log.info(note)
    tables = {
        "table": surveys.long_form(),
        "cleaning": cleaning_table(tally),
        "seasons": season_table(surveys),
    }
    for name, table in tables.items():
        write_table(table, outputs[name], surveys.simulated)
    write_notes(surveys, outputs)
    surveys.save(outputs["surveys"])
