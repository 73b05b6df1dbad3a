"""Test the fit of the general model, and rank and average the maximum likelihood fits."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from reachmark.analyses.comparison.annual import add_annual_survival
from reachmark.analyses.comparison.ranking import average_models, model_table
from reachmark.analyses.comparison.steps import load_fits
from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.data.histories import Histories
from reachmark.data.prepared import load_prepared
from reachmark.families.fitting import fit_plan, open_plan, read_c_hat, usable_c_hat
from reachmark.files import StrPath, write_json, write_table
from reachmark.inference.fit import Fit
from reachmark.models.variables import occasion_labels
from reachmark.study.timing import Step

log = logging.getLogger(__name__)


def write_goodness_of_fit(histories_file: StrPath, by: str | None, outputs: Mapping[str, str]) -> None:
    histories = Histories.load(histories_file)
    result = goodness_of_fit(histories, by or ("group" if "group" in histories.animals else None))
    write_table(result.tests, outputs["tests"], histories.simulated)
    write_table(result.components, outputs["components"], histories.simulated)
    content = {"tests": result.to_dict(with_null=True), "c_hat": result.c_hat, "notes": result.notes}
    write_json(content | {"simulated": histories.simulated}, outputs["summary"])


def write_bootstrap_c_hat(
    data_file: StrPath, plans: Sequence[str], study_file: StrPath, path: StrPath
) -> None:
    """That of the largest of some rival models, which the intervals of them all wait for."""
    opened = (open_plan(data_file, plan, study_file) for plan in plans)
    data, plan, model = max(opened, key=lambda own: own[2].size)
    estimate = fit_plan(data, plan, model=model).summary.get("c_hat_bootstrap")
    write_json({"fit": plan.name, "c_hat": estimate, "simulated": data.simulated}, path)


def _c_hat(setting: float | str, fits: Mapping[str, Fit], gof_file: StrPath | None) -> float:
    if not isinstance(setting, str):
        return setting
    largest = max(fits.values(), key=lambda fit: fit.summary["n_parameters"])
    return read_c_hat(gof_file) if gof_file else usable_c_hat(largest.summary.get("c_hat_bootstrap"))


def write_model_table(
    summaries: Sequence[StrPath],
    rivals: Mapping[str, list[str]],
    c_hat: float | str,
    gof_file: StrPath | None,
    path: StrPath,
) -> None:
    """`rivals` names each set of fits whose likelihoods can be compared."""
    fits = load_fits(summaries, draws=False)
    sets = {label: {name: fits[name] for name in names} for label, names in rivals.items()}
    table = pd.concat(
        [model_table(own, _c_hat(c_hat, own, gof_file)).assign(set=label) for label, own in sets.items()]
    )
    formulas = [name for name in table if any(name in fit.summary["formulas"] for fit in fits.values())]
    first = ["set", "fit", *formulas]
    write_table(
        table[[*first, *table.columns.drop(first)]], path, next(iter(fits.values())).summary["simulated"]
    )


def write_average(
    histories_file: StrPath,
    summaries: Sequence[StrPath],
    c_hat: float | str,
    gof_file: StrPath | None,
    outputs: Mapping[str, StrPath],
    time_unit: Step | None = None,
) -> None:
    fits, occasions = load_fits(summaries), load_prepared(histories_file).occasions
    table, seed = model_table(fits, _c_hat(c_hat, fits, gof_file)), next(iter(fits.values())).summary["seed"]
    average = average_models(fits, table, occasion_labels(occasions), seed)
    add_annual_survival(average, occasions, time_unit)
    average.save(Path(outputs["summary"]).parent, expected=outputs.values())
