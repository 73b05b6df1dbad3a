"""Fit one model, in one job or in several."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from reachmark.analyses.comparison.annual import add_annual_survival
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.families.fitting import fit_plan, open_plan, run_part, with_c_hat
from reachmark.files import StrPath, atomic, stored
from reachmark.inference.chains import Chains
from reachmark.inference.mle import Starts

log = logging.getLogger(__name__)


def write_fit(
    data_file: StrPath,
    plan_json: str,
    study_file: StrPath,
    parts: Sequence[StrPath],
    outputs: Mapping[str, StrPath],
    cores: int,
    ordered_states: bool = False,
    c_hat_file: StrPath | None = None,
) -> None:
    """Fit, or finish from other jobs' parts, then diagnose, and write the fit's folder."""
    data, plan, model = open_plan(data_file, plan_json, study_file)
    plan = with_c_hat(plan, c_hat_file)
    fit = diagnose(
        model, plan, fit_plan(data, plan, cores, [_load_part(part) for part in parts], model), ordered_states
    )
    add_annual_survival(fit, data.occasions, plan.time_unit)
    fit.save(Path(outputs["summary"]).parent, expected=outputs.values())
    log.info("Fitted in %.2f s; converged: %s", fit.summary["seconds"], fit.summary["converged"])
    for note in fit.summary["notes"]:
        log.info(note)


def write_part(
    data_file: StrPath, plan_json: str, study_file: StrPath, part: int, path: StrPath, cores: int
) -> None:
    _, plan, model = open_plan(data_file, plan_json, study_file)
    arrays = asdict(run_part(model, plan, part, cores))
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
