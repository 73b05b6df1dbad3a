"""Test the fit of the general model, and rank and average the maximum likelihood fits."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from reachmark.analysis.gof import goodness_of_fit
from reachmark.analysis.selection import average_models, model_table
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, read_json, write_json, write_table
from reachmark.histories import Histories
from reachmark.inference.fit import Fit
from reachmark.models.variables import occasion_labels
from reachmark.prepared import load_prepared
from reachmark.steps.compare import load_fits

log = logging.getLogger(__name__)


def write_goodness_of_fit(histories_file: StrPath, by: str | None, outputs: Mapping[str, str]) -> None:
    histories = Histories.load(histories_file)
    result = goodness_of_fit(histories, by or ("group" if "group" in histories.animals else None))
    write_table(result.tests, outputs["tests"], histories.simulated)
    write_table(result.components, outputs["components"], histories.simulated)
    content = {"tests": result.to_dict(with_null=True), "c_hat": result.c_hat, "notes": result.notes}
    write_json(content | {"simulated": histories.simulated}, outputs["summary"])


def _c_hat(setting: float | str, fits: Mapping[str, Fit], gof_file: StrPath | None) -> float:
    """An estimate below 1 counts as 1, as is usual."""
    if not isinstance(setting, str):
        return setting
    largest = max(fits.values(), key=lambda fit: fit.summary["n_estimable"])
    estimate = read_json(gof_file)["c_hat"] if gof_file else largest.summary.get("c_hat_bootstrap")
    if estimate is None or not math.isfinite(estimate):
        raise ReachmarkError(f"`c_hat: {setting}` gives no estimate for these data. Give `c_hat` a number.")
    return max(estimate, 1.0)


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
    summary: StrPath,
) -> None:
    fits, occasions = load_fits(summaries), occasion_labels(load_prepared(histories_file).occasions)
    table = model_table(fits, _c_hat(c_hat, fits, gof_file))
    average_models(fits, table, occasions, next(iter(fits.values())).summary["seed"]).save(
        Path(summary).parent
    )
