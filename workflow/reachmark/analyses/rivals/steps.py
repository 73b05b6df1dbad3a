"""Set the usual rivals against each of the study's models."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from reachmark.analyses.rivals.contest import COLUMNS, try_rivals
from reachmark.data.histories import Histories
from reachmark.data.selection import select_animals
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, write_table
from reachmark.inference.fit import Fit


def rival_table(histories: Histories, plans: Mapping[str, FitPlan], fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rows for each fit that has converged. An average is tried as its best model, and a model only once."""
    tried: dict[str, pd.DataFrame] = {}
    tables = {}
    for name, fit in sorted(fits.items(), key=lambda item: item[1].is_bayesian):
        plan = plans[next(iter(fit.summary.get("averaged", [name])))]
        if not fit.summary["converged"]:
            continue
        if (key := plan.model_and_animals) not in tried:
            is_own = fit.draws is not None and "averaged" not in fit.summary
            theta = fit.draws.maximum_theta if is_own and fit.draws else None
            chosen = select_animals(histories, plan.fit.where)
            tried[key] = try_rivals(chosen, plan.multistate, theta, fit.summary.get("c_hat") or 1.0)
        tables[name] = tried[key].assign(fit=name)[["fit", *COLUMNS]]
    ordered = [tables[name] for name in fits if name in tables]
    return pd.concat(ordered, ignore_index=True) if ordered else pd.DataFrame(columns=["fit", *COLUMNS])


def write_rivals(
    histories_file: StrPath, plans: Mapping[str, str], summaries: Sequence[StrPath], path: StrPath
) -> None:
    histories, folders = Histories.load(histories_file), [Path(summary).parent for summary in summaries]
    fits = {folder.name: Fit.load(folder, draws=(folder / "optima.csv").exists()) for folder in folders}
    parsed = {name: FitPlan.model_validate_json(plan) for name, plan in plans.items()}
    write_table(rival_table(histories, parsed, fits), path, histories.simulated)
