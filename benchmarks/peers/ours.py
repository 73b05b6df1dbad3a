"""Our engines."""

import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peers.measuring import HERE, Cost, Maximised, Sampled, Schedule, compiled_once, run_together
from peers.stan import compiled_stan
from peers.studies import Case
from reachmark import kernels as hmm
from reachmark.inference.stan_data import PROGRAMS
from reachmark.study.fits import McmcFit, MleFit


def _fit(case: Case, spec: McmcFit | MleFit, cores: int, folder: Path) -> tuple[Cost, dict[str, Any]]:
    case.histories.save(folder / "histories.parquet")
    (folder / "plan.json").write_text(case.plan.model_copy(update={"fit": spec}).model_dump_json())
    command = [sys.executable, HERE / "worker.py", folder, cores]
    command.insert(1, "-P")  # or its neighbours would shadow installed modules
    cost = run_together([command], folder)
    with np.load(folder / "fit.npz") as saved:
        results = dict(saved)

    def with_empty_cache(cache: Path) -> None:
        run_together([command], folder, env=os.environ | {"REACHMARK_CACHE": str(cache / "empty")})
        shutil.rmtree(cache / "empty")

    if getattr(spec, "engine", None) == "stan":
        compiling = compiled_stan(PROGRAMS[case.model.kernel])[1]
    else:
        # From Python's start to the end of a first fit, since numba compiles as it goes.
        kernels = sorted(Path(hmm.__file__).parent.glob("*.py"))
        compiling = compiled_once(f"numba-{spec.method}", kernels, with_empty_cache)[1]
    return replace(
        cost, seconds=float(results["seconds"]), cpu=float(results["cpu"]), compile=compiling
    ), results


def run_engine(engine: str, case: Case, schedule: Schedule, folder: Path) -> Sampled:
    keys = {"engine": engine, "chains": schedule.chains, "warmup": schedule.warmup, "draws": schedule.draws}
    cost, results = _fit(case, case.plan.fit.model_copy(update=keys), schedule.chains, folder)
    return Sampled(cost, case.model.values(results["theta"]), schedule.draws, int(results["divergences"]))


def run_mle(case: Case, schedule: Schedule, folder: Path) -> Maximised:
    spec = MleFit(model=case.name, method="mle", starts=schedule.starts, seed=1)
    cost, results = _fit(case, spec, 1, folder)
    return Maximised(cost, results["neg2loglik"])
