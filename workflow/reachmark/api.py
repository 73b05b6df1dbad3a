"""reachmark from Python: read histories, fit them, and open stored results."""

import os
from typing import Any

from pydantic import ValidationError

from reachmark.analysis.diagnosis import diagnose
from reachmark.errors import ReachmarkError
from reachmark.histories import Histories
from reachmark.inference.engines import fit_plan
from reachmark.inference.fit import Fit
from reachmark.models.build import build_model
from reachmark.study.loading import describe_faults
from reachmark.study.models import MultistateModel
from reachmark.study.presence import PresenceModel
from reachmark.study.study import Study


def fit(histories: Histories, method: str = "mle", cores: int | None = None, **keys: Any) -> Fit:
    """Fit a model. `keys` are those of a model and of a fit in a study file, side by side."""
    of_models = MultistateModel.model_fields | PresenceModel.model_fields
    model = {key: keys.pop(key) for key in list(keys) if key in of_models}
    content = {
        "name": "fit",
        "data": {"histories": "in memory"},
        "models": {"model": model},
        "fits": {"fit": {"model": "model", "method": method, **keys}},
    }
    try:
        plan, *others = Study.model_validate(content).plans().values()
    except ValidationError as error:
        faults = describe_faults(error.errors(), content)
        raise ReachmarkError(
            "\n".join(f"{'.'.join(map(str, keys[2:]))}: {text}".removeprefix(": ") for keys, text in faults)
        ) from None
    if others:
        raise ReachmarkError(
            "lists of formulas and `for_each` need a study file. Fit one model at a time here."
        )
    fitted = fit_plan(histories, plan, cores or os.cpu_count() or 1)
    return diagnose(build_model(histories, plan) if plan.model.family == "multistate" else None, plan, fitted)
