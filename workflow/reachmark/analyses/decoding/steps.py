"""Hidden states and abundance from a finished fit."""

from collections.abc import Mapping
from pathlib import Path

from reachmark.analyses.decoding.abundance import abundance, captures
from reachmark.analyses.decoding.hidden_states import decode
from reachmark.data.histories import Histories
from reachmark.data.prepared import load_prepared
from reachmark.data.selection import select_animals
from reachmark.families.fitting import build_model
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, write_table
from reachmark.inference.fit import Fit


def write_hidden_states(
    histories_file: StrPath, plan_json: str, summary: StrPath, outputs: Mapping[str, str]
) -> None:
    histories, plan = load_prepared(histories_file), FitPlan.model_validate_json(plan_json)
    fit = Fit.load(Path(summary).parent)
    model = plan.model.hidden_markov(build_model(histories, plan))
    for name, table in decode(model, fit, plan.fit.seed or 0).items():
        write_table(table.assign(converged=fit.summary["converged"]), outputs[name], histories.simulated)


def write_abundance(histories_file: StrPath, plan_json: str, summary: StrPath, path: StrPath) -> None:
    plan, fit = FitPlan.model_validate_json(plan_json), Fit.load(Path(summary).parent)
    histories = select_animals(Histories.load(histories_file), plan.fit.where)
    spec, step = plan.multistate, plan.multistate.availability
    caught = captures(histories, spec.attributes, spec.pieces)
    table = abundance(caught, fit, plan.fit.seed or 0, (step, spec.steps[step].changes) if step else None)
    write_table(table.assign(converged=fit.summary["converged"]), path, histories.simulated)
