"""A new data set, simulated from a fit."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from reachmark.data.prepared import load_prepared
from reachmark.families.fitting import build_model
from reachmark.families.plans import FitPlan
from reachmark.files import StrPath, write_table
from reachmark.inference.checks.replicates import with_given_events
from reachmark.inference.fit import Fit


def write_simulated(
    data_file: StrPath, plan_json: str, summary: StrPath, outputs: Mapping[str, StrPath]
) -> None:
    """At the maximum, or at the posterior mean of theta."""
    plan, draws = FitPlan.model_validate_json(plan_json), Fit.load(Path(summary).parent).draws
    assert draws is not None
    theta = draws.theta.mean(axis=(0, 1)) if draws.maximum_theta is None else draws.maximum_theta
    model = plan.model.hidden_markov(build_model(load_prepared(data_file), plan))
    new = with_given_events(model, theta, np.random.default_rng([plan.fit.seed or 0, 8]))
    for name, table in plan.model.simulated(new, model.layout.units).items():
        write_table(table, outputs[name], simulated=True)
