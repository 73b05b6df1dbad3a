"""Review the receiver array: what it heard, and what a fit says of it."""

from collections.abc import Mapping

from reachmark.analyses.array import figures as drawn
from reachmark.analyses.management.findings import SIMULATED, fit_caveats
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.steps import Fitted, Outputs, write_findings
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, write_table
from reachmark.plotting.style import save
from reachmark.study.yaml_file import line_of

_SELECTION = (
    "`cleaning.heard_only_early` also removes sound animals that died or left soon after release, so "
    "survival and the days detected are those of animals heard later on, and higher than those of all."
)


def review_array(
    inputs: Mapping[str, str],
    by: str | None,
    zone: str,
    drops_early: bool,
    study_file: StrPath,
    outputs: Outputs,
) -> None:
    from reachmark.analyses.array import coverage
    from reachmark.data.telemetry.reduction import daily_detections

    histories, days = Histories.load(inputs["histories"]), daily_detections(inputs["detections"], zone)
    try:
        records = coverage.animal_records(histories, days, by)
    except ReachmarkError as error:
        raise ReachmarkError(str(error), study_file, line_of(study_file, "array", "by")) from None
    tables, notes = coverage.count_tables(records, histories.states)
    tables |= {
        "movers": coverage.mover_table(records),
        "receivers": coverage.receiver_counts(histories),
        "releases": coverage.release_counts(records),
    }
    for name, table in tables.items():
        write_table(table, outputs[name], histories.simulated)
    save(drawn.receivers_figure(tables["receivers"]), outputs["figure_receivers"], histories.simulated)
    save(drawn.releases_figure(tables["releases"]), outputs["figure_releases"], histories.simulated)
    write_findings(
        {"simulated": histories.simulated},
        coverage.coverage_findings(tables["marginal_means"], tables["movers"]),
        [*[SIMULATED] * histories.simulated, *notes, *[_SELECTION] * drops_early],
        outputs["findings"],
    )


def review_detection(fitted: Fitted, target: float, step: str, outputs: Outputs) -> None:
    from reachmark.analyses.array.hearing import detection_tables, hearing_caveats, hearing_findings
    from reachmark.analyses.array.movement import movement_with_losses, origins_in_columns

    sample, histories, model = fitted.sample(), fitted.histories, fitted.model
    tables = detection_tables(sample, histories, model, target)
    tables["movement"] = movement_with_losses(
        sample, future_rates(sample, histories, model)[0], histories.states
    )
    tables["movement_matrix"] = origins_in_columns(tables["movement"], histories.states)
    fitted.write(tables, outputs)
    needed = tables["receivers_needed"]
    save(drawn.detection_figure(tables, fitted.title), outputs["figure_effort"], histories.simulated)
    save(drawn.needed_figure(needed, fitted.title), outputs["figure_receivers_needed"], histories.simulated)
    write_findings(
        fitted.about(),
        hearing_findings(needed, step),
        [*fit_caveats(fitted.fit), *hearing_caveats(needed, model, histories.effort is not None)],
        outputs["findings"],
    )
