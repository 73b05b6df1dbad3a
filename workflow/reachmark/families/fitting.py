"""From a fit's plan and the prepared data to its model, and on to its fit."""

import math
import re
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from reachmark.data.prepared import Prepared, kind_of, load_prepared
from reachmark.errors import ReachmarkError
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, read_json
from reachmark.inference.engines import fit_part
from reachmark.inference.fit import Fit
from reachmark.study.yaml_file import line_of
from reachmark.version import code_version


def select_units(data: Prepared, plan: FitPlan) -> Prepared:
    kind = kind_of(data)
    if plan.model.reads not in kind.keys:
        raise ReachmarkError(
            f"a {plan.model.family} model does not fit {kind.name}. Choose another `family`."
        )
    plan.model.refuse(data)
    return kind.select(data, plan.fit.where)


def build_model(data: Prepared, plan: FitPlan) -> Any:
    return plan.model.build(select_units(data, plan), plan.fit.method != "mle")


def run_part(model: Any, plan: FitPlan, part: int, cores: int) -> Any:
    """One job's share of the starts or chains, for `fit_plan`."""
    with threadpool_limits(1):
        return fit_part(model, plan.fit, part, cores)


def fit_plan(
    data: Prepared, plan: FitPlan, cores: int = 1, parts: list[Any] | None = None, model: Any = None
) -> Fit:
    """`model` is that of `build_model`, where the caller has it already."""
    for _, text in plan.model.fit_faults(plan.fit):
        raise ReachmarkError(text)
    model = model or build_model(data, plan)
    # On matrices this small, BLAS threads only slow things down and make results depend on the cores.
    with threadpool_limits(1):
        fit = plan.model.fit(model, plan.fit, cores, parts, plan.c_hat)
    fit.summary |= {
        "version": code_version(),
        "family": plan.model.family,
        "model": plan.model.model_dump(mode="json", exclude_defaults=True),
        "where": plan.fit.where,
        "seed": plan.fit.seed,
        "cores": cores if fit.is_bayesian else 1,
        "simulated": data.simulated,
        "notes": [*fit.summary["notes"], *model.notes],
    }
    fit.build = partial(build_model, data, plan)
    return fit


def check_plan(data: Prepared, plan: FitPlan, study_file: StrPath) -> Any:
    """Build the model, and raise what the fit would, pointing at the study file's line that is at fault."""
    place, section = ("fits", plan.declared_as), plan.fit.model_dump()
    try:
        select_units(data, plan)
        place, section = ("models", plan.fit.model), plan.model.model_dump()
        model = build_model(data, plan)
        place, section = ("fits", plan.declared_as), plan.fit.model_dump()
        plan.model.check(model, plan.fit)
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
