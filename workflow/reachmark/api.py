"""reachmark from Python: read histories, fit them, and open stored results."""

import os
from typing import Any

from reachmark.analysis.diagnosis import diagnose
from reachmark.errors import ReachmarkError
from reachmark.inference.engines import fit_plan
from reachmark.inference.fit import Fit
from reachmark.models.build import build_family
from reachmark.prepared import Prepared
from reachmark.study.loading import validated
from reachmark.study.study import MODEL_KEYS
from reachmark.surveys import Surveys


def fit(histories: Prepared, method: str = "mle", cores: int | None = None, **keys: Any) -> Fit:
    """Fit histories or surveys. `keys` are those of a model and of a fit in a study file, side by side."""
    model = {key: keys.pop(key) for key in list(keys) if key in MODEL_KEYS}
    if isinstance(histories, Surveys):
        model.setdefault("family", "occupancy")
    content = {
        "data": {"histories": "in memory"},
        "models": {"model": model},
        "fits": {"fit": {"model": "model", "method": method, **keys}},
    }
    plan, *others = validated(content, skipped=2).plans().values()
    if others:
        raise ReachmarkError(
            "lists of formulas and `for_each` need a study file. Fit one model at a time here."
        )
    built = build_family(histories, plan)
    return diagnose(built, plan, fit_plan(histories, plan, cores or os.cpu_count() or 1, model=built))
