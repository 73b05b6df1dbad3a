"""For `reachmark check`: read all of a study's data, write no results, and say what was found."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from reachmark.data.histories import Histories
from reachmark.data.passages.timing import arrival_table
from reachmark.data.prepared import Prepared
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.public import fetch, public_file
from reachmark.data.readers.streams import unpack
from reachmark.data.readers.tables import read_plain_table
from reachmark.data.sightings import sparse_states, transition_counts
from reachmark.data.steps.prepare import Inputs, histories_from_files, release_table
from reachmark.data.steps.surveys import describe_surveys, surveys_from_files
from reachmark.notes import Notes, assumptions_among
from reachmark.runner.locations import Locations
from reachmark.runner.paths import resolve_paths
from reachmark.study.data import COVARIATE_TABLES, DataKeys
from reachmark.study.sources import PUBLIC, SIMULATED


@dataclass(frozen=True)
class DataCheck:
    problems: list[str]  # each with its file, line and remedy; the study runs only if there are none
    histories: Prepared | None  # None if a problem, or a simulation not yet run, prevents them
    summary: list[str]  # lines of plain text; those of a list start with two spaces
    left_out: str = ""  # the animals that get no history, in words


def check_data(study: DataKeys, locations: Locations) -> DataCheck:
    """`simulated:` files are looked for in `<locations.results>/input/`."""
    problems = Problems()
    histories: Prepared | None = None
    tally: dict[str, int] = {}
    summary: list[str] = []
    with tempfile.TemporaryDirectory(prefix="reachmark-check-") as folder:
        inputs, waiting = _gather(study, locations, Path(folder), problems)
        if waiting:
            return DataCheck(problems.messages, None, ["The data are simulated when the study first runs."])
        # What could not be found is left out, so that the rest is still read.
        lacking = {table: None for table in study.data.sources() if not inputs[table]}
        readable = study.model_copy(update={"data": study.data.model_copy(update=lacking)})
        with problems.caught():
            histories, tally, summary = _read(readable, inputs, Path(folder), problems, bool(lacking))
        if histories is None:
            _check_covariates(readable, inputs, problems)
    if problems.messages:
        return DataCheck(problems.messages, None, [])
    return DataCheck([], histories, summary, _left_out(histories, tally))


def _left_out(data: Prepared | None, tally: dict[str, int]) -> str:
    if not isinstance(data, Histories):
        return ""
    if data.tagged is None:
        dropped = sum(tally.values()) - tally["kept"] - tally.get("frequency of 0", 0)
        return f"{dropped:,} row(s) of histories" * bool(dropped)
    unused = data.tagged - len(data.events)
    return f"{unused:,} of the {data.tagged:,} tagged animals" * (unused > 0)


def _gather(study: DataKeys, locations: Locations, folder: Path, problems: Problems) -> tuple[Inputs, bool]:
    """Each table's files, and whether some are yet to be simulated."""
    inputs: dict[str, list[Path]] = {}
    waiting = False
    for table, source in study.data.sources().items():
        inputs[table] = []
        for pattern in source.files:
            with problems.caught():
                paths = resolve_paths(pattern, locations)
                if pattern.startswith(PUBLIC) and not paths[0].exists():
                    paths = resolve_paths(pattern, replace(locations, results=folder))
                    fetch(public_file(pattern.removeprefix(PUBLIC)), locations.public_data, paths[0])
                waiting |= pattern.startswith(SIMULATED) and not paths[0].exists()
                inputs[table] += [path for path in paths if path not in inputs[table]]
    return inputs, waiting


def _read(
    study: DataKeys, inputs: Inputs, folder: Path, problems: Problems, partial: bool
) -> tuple[Prepared | None, dict[str, int], list[str]]:
    if (
        partial
        and not study.is_telemetry
        and (study.data.catches or not (study.data.histories or study.data.surveys))
    ):
        return None, {}, []
    if study.data.surveys:
        surveys, tally = surveys_from_files(study, inputs)
        return surveys, tally, [*_rows_read(tally), *describe_surveys(surveys)]
    if study.data.histories:
        histories, tally = histories_from_files(study, inputs)
        return histories, tally, summarise(histories, tally, [])
    from reachmark.data.steps.detections import histories_of, with_notes
    from reachmark.data.telemetry.cleaning import clean
    from reachmark.data.telemetry.intake import find_faults

    if partial:
        find_faults(study, inputs, folder, problems)
        return None, {}, []
    cleaned = clean(study, inputs, folder, thorough=True)
    histories, tally = histories_of(
        cleaned.detections, cleaned.animals, cleaned.deployments, study, cleaned.tally
    )
    histories = with_notes(histories, Notes(cleaned.notes, cleaned.reading), study, inputs)
    return histories, tally, summarise(histories, tally, cleaned.would_remove)


def _check_covariates(study: DataKeys, inputs: Inputs, problems: Problems) -> None:
    """Without histories there are no occasions to match, but the tables can still be read."""
    for table in COVARIATE_TABLES:
        with problems.caught():
            for file in unpack(inputs.get(table, [])):
                read_plain_table(file, study.data.source(table))


def _rows_read(tally: dict[str, int]) -> list[str]:
    lines = [f"{sum(tally.values()):,} rows read, {tally['kept']:,} kept."]
    lines += [
        f"  {count:,} dropped: {reason}" for reason, count in tally.items() if count and reason != "kept"
    ]
    return lines


def summarise(histories: Histories, tally: dict[str, int], would_remove: list[str]) -> list[str]:
    labels = histories.labels
    released, moves = release_table(histories)["animals"], transition_counts(histories)
    lines = _rows_read(tally)
    lines.append(
        f"{histories.frequency.sum():,.10g} {'simulated ' if histories.simulated else ''}animals in "
        + (
            f"{len(histories.states)} places of a route."
            if histories.route
            else (
                f"{len(histories.states)} state(s), over {len(labels)} occasions from {labels[0]} to "
                f"{labels[-1]}."
            )
        )
    )
    if histories.tagged is not None:
        used = f"{len(histories.events):,} of {histories.tagged:,} tagged animals are used"
        lines.append(f"{used}, and {histories.heard:,} of those are heard.")
    for row in arrival_table(histories).itertuples() if histories.route else ():
        lines.append(f"  {row.state}: {row.released:,.10g} released; {row.heard:,.10g} passed")
    for index, state in enumerate(() if histories.route else histories.codes):
        total, stayed = moves[index].sum(), moves[index, index]
        again = f"{total:,.10g} sighting(s) followed by another, {total - stayed:,.10g} of those elsewhere"
        lines.append(f"  {state}: {released[index]:,.10g} released; {again}")
    if len(histories.animals.columns):
        lines.append(f"Covariates of animals: {', '.join(histories.animals.columns)}.")
    for title, items in (
        ("Too sparse to estimate well:", [] if histories.route else _too_sparse(histories)),
        ("Assumed:", assumptions_among(histories.notes)),
        ("Rules that are off:", would_remove),
    ):
        lines += [title, *(f"  {item}" for item in items)] if items else []
    return lines


def _too_sparse(histories: Histories) -> list[str]:
    return [
        f"{state}: animals seen there were seen again {count:.10g} time(s). Merge states, or use priors."
        for state, count in sparse_states(histories).items()
    ]
