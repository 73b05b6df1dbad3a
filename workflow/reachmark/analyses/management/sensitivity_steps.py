"""Refit a model with another time step and reduction rule, and set the conclusions side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from reachmark.analyses.management.findings import NO_BIRTHS, SIMULATED
from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sensitivity import (
    CAVEATS,
    COLUMNS,
    DAYS,
    conclusions,
    sensitivity_findings,
)
from reachmark.analyses.management.steps import Fitted, Outputs, write_findings
from reachmark.data.selection import select_animals
from reachmark.errors import ReachmarkError
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, read_table, write_table
from reachmark.study.data import DataKeys, Reduction
from reachmark.study.timing import Step


def refit_variant(
    detections: StrPath,
    keys_json: str,
    plan_json: str,
    management_json: str,
    dams: list[str],
    variant: tuple[Step, Reduction],
    path: StrPath,
    cores: int,
    c_hat_file: StrPath | None = None,
) -> None:
    """A variant that cannot be fitted, as when a longer step shows a forbidden move, says why in `note`."""
    from reachmark.data.telemetry.reduction import reduce_prepared
    from reachmark.families.fitting import fit_plan, with_c_hat

    keys, plan = DataKeys.model_validate_json(keys_json), FitPlan.model_validate_json(plan_json)
    spec, (step, rule) = Management.model_validate_json(management_json), variant
    length = DAYS[step] / DAYS[keys.time.step or "month"]
    try:
        time = keys.time.model_copy(update={"step": step})
        histories = reduce_prepared(Path(detections).parent, keys.states or [], time, rule)
        histories = select_animals(replace(histories, simulated=keys.is_simulated), plan.fit.where)
        fitted = Fitted(plan.name, plan, fit_plan(histories, with_c_hat(plan, c_hat_file), cores), histories)
        questions = fitted.questions(spec, dams, fitted.sample(int(spec.horizon / length)))
        groups, notes = future_rates(questions.sample, histories, fitted.model)
        if not groups:
            raise ReachmarkError(" ".join(notes))
        table = pd.concat([conclusions(questions, rates, length) for rates in groups])
        table = table.assign(converged=fitted.fit.summary["converged"])
    except ReachmarkError as error:
        table = pd.DataFrame({"converged": [False], "note": [str(error)]})
    write_table(table.assign(step=step, reduction=rule).reindex(columns=COLUMNS), path, keys.is_simulated)


def compare_variants(
    variants: Sequence[StrPath],
    fit: str,
    step: str,
    simulated: bool,
    outputs: Outputs,
) -> None:
    from reachmark.analyses.management.figures import sensitivity_figure
    from reachmark.plotting.style import save

    table = pd.concat(map(read_table, variants), ignore_index=True)
    table["converged"] = table["converged"] == "True"
    write_table(table, outputs["conclusions"], simulated)
    save(sensitivity_figure(table, fit, step), outputs["figure_sensitivity"], simulated)
    failures = [
        f"By {row.step} and '{row.reduction}' "
        + (f"there is no fit: {row.note}" if isinstance(row.note, str) else "the fit has not converged.")
        for row in table[~table["converged"]].itertuples()
    ]
    write_findings(
        {"fit": fit, "converged": not failures, "simulated": simulated, "step": step},
        sensitivity_findings(table, step),
        [*[SIMULATED] * simulated, *failures, *CAVEATS, NO_BIRTHS],
        outputs["findings"],
    )
