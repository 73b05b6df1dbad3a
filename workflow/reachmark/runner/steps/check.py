"""`reachmark check`: everything that a run would read or build, without fitting or writing results."""

import tempfile
from pathlib import Path

from reachmark.analyses.management.rates import refuse_memory
from reachmark.data.histories import Histories
from reachmark.data.prepared import Prepared
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.published import read_movement
from reachmark.data.reading import describe_reading, reading_table
from reachmark.data.sightings import hardly_any_seen_again, too_few_resightings
from reachmark.data.steps.simulate import write_simulated_study
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.fitting import check_plan
from reachmark.families.migration.keys import ROUTE_SIMULATION_TABLES
from reachmark.families.migration.simulation import write_route_simulation
from reachmark.families.plans import FitPlan
from reachmark.families.presence.steps import write_presence
from reachmark.notes import assumptions_among, doubts_among
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data
from reachmark.runner.study import Study
from reachmark.study.yaml_file import line_of


def check_study(study_file: Path, public_data: Path | None) -> list[str]:
    """A summary of the study as lines of text. All the problems found are raised together."""
    study, problems = load_study(study_file), Problems()
    with tempfile.TemporaryDirectory(prefix="reachmark-check-") as folder:
        if study.simulation:
            tables = {
                name: f"{folder}/input/{name}.csv" for name in ("detections", "tags", "deployments", "truth")
            }
            write_simulated_study(study.history_keys(), study.simulation.model_dump_json(), tables)
        if study.route_simulation:
            tables = {name: f"{folder}/input/{name}.csv" for name in ROUTE_SIMULATION_TABLES}
            write_route_simulation(study.history_keys(), study.route_simulation.model_dump_json(), tables)
        if study.presence_simulation:
            files = {
                "histories": f"{folder}/input/presence.csv",
                "truth": f"{folder}/input/presence_truth.csv",
            }
            write_presence(study.presence_simulation.model_dump_json(), files)
        data = check_data(study, Locations(study_file.resolve(), Path(folder), public_data))
    notes = _check_against(data.histories, study, study_file, problems) if data.histories else []
    if messages := list(dict.fromkeys([*data.problems, *problems.messages])):
        raise ReachmarkError("\n".join([f"{len(messages)} problems:"] * (len(messages) > 1) + messages))
    reading = describe_reading(reading_table(data.histories.reading if data.histories else ()))
    doubts = doubts_among(dict.fromkeys(notes))
    warnings = [doubt for doubt in doubts if doubt.verdict != "note"]
    reservations = {
        f"with {len(warnings)} warning(s)": warnings,
        f"without {data.left_out}": data.left_out,
        "with a doubt about how a file is read": any(
            d.check == "reading" and d.verdict == "note" for d in doubts
        ),
    }
    held = " and ".join(words for words, holds in reservations.items() if holds)
    ending = f"it runs, but {held}. See above." if held else "no problems found."
    said = data.histories.notes if data.histories else ()
    of_models = [note for note in dict.fromkeys(assumptions_among(notes)) if note not in said]
    return [
        *(f"Read {files}: {text}." for files, text in reading),
        *data.summary,
        f"Fits: {', '.join(study.plans()) or 'none'}.",
        *(f"  {note}" for note in of_models),
        *(f"Warning ({doubt.check}): {doubt}" for doubt in warnings),
        f"{study_file}: {ending}",
    ]


def _check_against(histories: Prepared, study: Study, study_file: Path, problems: Problems) -> list[str]:
    """Returns the notes of the data and of the models."""
    notes = list(histories.notes)
    for plan in study.plans().values():
        with problems.caught():
            notes += check_plan(histories, plan, study_file).notes
    if not isinstance(histories, Histories):
        return notes
    # A handful of animals may be a trial of the files. Many that all vanish are a fault.
    needed = all(plan.model.needs_resightings for plan in study.plans().values())
    if (
        needed
        and hardly_any_seen_again(histories)
        and (doubt := too_few_resightings(histories, study.is_telemetry))
    ):
        notes.append(doubt)
    for plan in study.plans().values() if study.management else ():
        asked = study.management and study.management.fits
        if plan.name in (asked or [plan.name]) or plan.model_set in (asked or ()):
            with problems.caught():
                _check_management(histories, plan, study_file)
    for matrix in study.published.values():
        with problems.caught():
            read_movement(matrix.path(study_file), histories.states)
    with problems.caught():
        if study.gof_by and study.gof_by not in histories.animals:
            message = (
                f"gof_by: the animals have no '{study.gof_by}'. {suggest(study.gof_by, histories.animals)}"
            )
            raise ReachmarkError(message, study_file, line_of(study_file, "gof_by"))
    return notes


def _check_management(histories: Histories, plan: FitPlan, study_file: Path) -> None:
    try:
        refuse_memory(histories, plan.multistate)
    except ReachmarkError as error:
        message = f"management: for the fit '{plan.name}', {error}"
        raise ReachmarkError(message, study_file, line_of(study_file, "management")) from None
