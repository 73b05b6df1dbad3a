"""One fit of ours in a process of its own, so that its memory is its own: FOLDER CORES."""

import os
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from reachmark.data.histories import Histories
from reachmark.families.fitting import build_model
from reachmark.families.plans import FitPlan
from reachmark.inference.chains import run_chains
from reachmark.inference.mle import run_starts

folder, cores = Path(sys.argv[1]), int(sys.argv[2])
plan = FitPlan.model_validate_json((folder / "plan.json").read_text())
model, spec = build_model(Histories.load(folder / "histories.parquet"), plan), plan.fit
cpu = lambda: sum(os.times()[:4])  # noqa: E731

with threadpool_limits(1):
    # A first, tiny fit loads the compiled code, which is timed apart.
    if spec.method == "mle":
        run_starts(model, spec, [])
        before, found = cpu(), run_starts(model, spec, range(spec.starts))
        results = {"neg2loglik": found.neg2loglik}
    else:
        run_chains(model, spec.model_copy(update={"warmup": 20, "draws": 20}), [0], 1)
        before, found = cpu(), run_chains(model, spec, range(spec.chains), cores)
        results = {"theta": found.theta, "divergences": found.statistics["diverging"].sum()}
np.savez(folder / "fit.npz", seconds=found.seconds, cpu=cpu() - before, **results)
