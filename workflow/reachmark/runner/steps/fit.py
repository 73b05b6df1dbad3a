"""Fit one model, in one job or in several."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from reachmark.analyses.comparison.annual import add_annual_survival
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.data.prepared import Prepared, load_prepared
from reachmark.errors import ReachmarkError
from reachmark.families.build import build_family, select_units
from reachmark.families.fitting import check_fit, fit_plan, run_part
from reachmark.files import StrPath, atomic, read_json, stored
from reachmark.inference.chains import Chains
from reachmark.inference.mle import Starts
from reachmark.runner.study import FitPlan
from reachmark.study.loading import line_of

log = logging.getLogger(__name__)


def check_plan(data: Prepared, plan: FitPlan, study_file: StrPath) -> Any:
    """Build the model, and raise what the fit would, pointing at the study file's line that is at fault."""
    place, section = ("fits", plan.declared_as), plan.fit.model_dump()
    try:
        select_units(data, plan)
        place, section = ("models", plan.fit.model), plan.model.model_dump()
        model = build_family(data, plan)
        place, section = ("fits", plan.declared_as), plan.fit.model_dump()
        check_fit(model, plan)
        return model
    except ReachmarkError as error:
        text = str(error)
        quoted = [key for key, value in section.items() if isinstance(value, str) and f"'{value}'" in text]
        mentioned = [word for word in re.findall(r"\w+", text) if word in section and word != "model"]
        line = line_of(study_file, *place, *(quoted or mentioned)[:1])
        raise ReachmarkError(f"{'.'.join(place)}: {text}", study_file, line) from None


def open_plan(data_file: StrPath, plan_json: str, study_file: StrPath) -> tuple[Prepared, FitPlan, Any]:
    """The data, the plan and its model."""
    data, plan = load_prepared(data_file), FitPlan.model_validate_json(plan_json)
    return data, plan, check_plan(data, plan, study_file)


def usable_c_hat(estimate: float | None) -> float:
    """An estimate below 1 counts as 1, as is usual."""
    if estimate is None or not math.isfinite(estimate):
        raise ReachmarkError("`c_hat` cannot be estimated that way from these data. Give `c_hat` a number.")
    return max(estimate, 1.0)


def read_c_hat(path: StrPath) -> float:
    return usable_c_hat(read_json(path)["c_hat"])


def with_c_hat(plan: FitPlan, path: StrPath | None) -> FitPlan:
    """`path` holds the estimate, if the study asks for one."""
    return plan.model_copy(update={"c_hat": read_c_hat(path)}) if path else plan


def write_fit(
    data_file: StrPath,
    plan_json: str,
    study_file: StrPath,
    parts: Sequence[StrPath],
    summary: StrPath,
    cores: int,
    ordered_states: bool = False,
    c_hat_file: StrPath | None = None,
) -> None:
    """Fit, or finish from other jobs' parts, then diagnose, and write the folder that holds `summary`."""
    data, plan, model = open_plan(data_file, plan_json, study_file)
    plan = with_c_hat(plan, c_hat_file)
    fit = diagnose(
        model, plan, fit_plan(data, plan, cores, [_load_part(part) for part in parts], model), ordered_states
    )
    add_annual_survival(fit, data.occasions, plan.time_unit)
    fit.save(Path(summary).parent)
    log.info("Fitted in %.2f s; converged: %s", fit.summary["seconds"], fit.summary["converged"])
    for note in fit.summary["notes"]:
        log.info(note)


def write_part(
    data_file: StrPath, plan_json: str, study_file: StrPath, part: int, path: StrPath, cores: int
) -> None:
    arrays = asdict(run_part(*open_plan(data_file, plan_json, study_file)[:2], part, cores))
    arrays |= {f"statistics.{name}": values for name, values in arrays.pop("statistics", {}).items()}
    with atomic(path) as scratch:
        np.savez(scratch, **arrays)


def _load_part(path: StrPath) -> Starts | Chains:
    with stored(path) as file, np.load(file) as arrays:
        shared: dict[str, Any] = {
            "number": arrays["number"],
            "theta": arrays["theta"],
            "seconds": float(arrays["seconds"]),
        }
        if "neg2loglik" in arrays:
            return Starts(**shared, neg2loglik=arrays["neg2loglik"])
        statistics = {
            name.partition(".")[2]: arrays[name] for name in arrays if name.startswith("statistics.")
        }
        return Chains(**shared, statistics=statistics)
