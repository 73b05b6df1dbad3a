"""One model fitted without a study file, as `reachmark.fit` and `reachmark fit` do it."""

from typing import Any

import pandas as pd

from reachmark.analyses.comparison.annual import add_annual_survival
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.data.histories import Histories
from reachmark.data.passages.placing import on_route
from reachmark.data.prepared import Prepared
from reachmark.data.readers.histories import read_histories
from reachmark.data.surveys import Surveys
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.fitting import build_model, fit_plan
from reachmark.families.plans import MODEL_KEYS
from reachmark.families.registry import FAMILIES
from reachmark.inference.fit import Fit
from reachmark.runner.study import Study
from reachmark.study.faults import validated
from reachmark.study.route import Route
from reachmark.system import usable_cores


def fit(
    histories: Prepared | pd.DataFrame, method: str = "mle", cores: int | None = None, **keys: Any
) -> Fit:
    """Fit histories, surveys or a DataFrame of histories. `keys` are those of a model and of a fit in a study
    file, side by side, and a number for `c_hat`."""
    data = histories
    if isinstance(data, pd.DataFrame):
        data = read_histories(data, data_type=data_type_of(keys.get("family")))
    if isinstance(keys.get("route"), dict) and isinstance(data, Histories):
        route = validated(Route, {"following": keys.pop("route"), "lines": keys.pop("lines", {})})
        for _, text in route.faults():
            raise ReachmarkError(text)
        data = on_route(data, route)
    found = fit_study(data, study_of_one_fit(data, method, keys), cores)
    if data is not histories:  # the caller has no other way to see them
        found.summary["notes"][:0] = data.notes
    return found


def data_type_of(family: str | None) -> str | None:
    """How a family has its histories read."""
    if family and family not in FAMILIES:
        raise ReachmarkError(f"there is no family '{family}'. {suggest(family, FAMILIES)}")
    return FAMILIES[family].data_type if family else None


def study_of_one_fit(data: Prepared, method: str, keys: dict[str, Any]) -> Study:
    model = {key: value for key, value in keys.items() if key in MODEL_KEYS}
    if isinstance(data, Surveys):
        model.setdefault("family", "occupancy")
    own = {key: value for key, value in keys.items() if key not in MODEL_KEYS}
    if isinstance(c_hat := own.pop("c_hat", 1.0), str) or (c_hat != 1 and method != "mle"):
        raise ReachmarkError("`c_hat` must be a number here, and applies only to `mle`.")
    content = {
        "name": "python",
        "c_hat": c_hat,
        "data": {"histories": "in memory"},
        "models": {"model": model},
        "fits": {"fit": {"model": "model", "method": method, **own}},
    }
    study = validated(Study, content, skipped=2)
    if len(study.plans()) > 1:
        raise ReachmarkError(
            "lists of formulas and `for_each` need a study file. Fit one model at a time here."
        )
    return study


def fit_study(data: Prepared, study: Study, cores: int | None = None) -> Fit:
    (plan,) = study.plans().values()
    built = build_model(data, plan)
    found = diagnose(built, plan, fit_plan(data, plan, cores or usable_cores(), model=built))
    add_annual_survival(found, data.occasions, plan.time_unit)
    return found
