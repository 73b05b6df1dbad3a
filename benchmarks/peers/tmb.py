"""TMB, with the forward algorithm."""

import shutil
from pathlib import Path

import numpy as np
from scipy.special import logit

from peers.measuring import HERE, Cost, Maximised, Schedule, compiled_once, require_equal, run_together
from peers.studies import Case
from reachmark.files import read_json, write_json


def _compile(folder: Path) -> None:
    shutil.copy(HERE / "forward.cpp", folder)
    run_together(
        [["Rscript", "-e", "TMB::compile('forward.cpp', '-O2', framework='TMBad')"]], folder, cwd=folder
    )


def run_tmb(case: Case, schedule: Schedule, folder: Path) -> Maximised:
    library, compiling = compiled_once("tmb", [HERE / "forward.cpp"], _compile)
    data = {name: case.data[name] - 1 for name in ("y", "first", "phi_index", "p_index")}
    phi, p, psi = case.probabilities(case.point).values()
    log_odds = np.log(psi / np.diag(psi)[:, None])[~np.eye(len(psi), dtype=bool)]
    # As ours: first from zero, then from random points.
    starts = np.random.default_rng(1).normal(0, 1.5, (schedule.starts, case.model.size))
    starts[0] = 0
    content = {
        "data": data | {"S": case.data["S"], "weight": case.data["weight"]},
        "point": {"logit_phi": logit(phi), "logit_p": logit(p), "log_odds": log_odds},
        "starts": starts,
        "seconds": schedule.cap,
    }
    write_json(content, folder / "in.json")
    command = ["Rscript", HERE / "tmb.R", library / "forward", folder / "in.json", folder / "out.json"]
    peak = run_together([command], folder).peak_mb
    output = {key: np.array(value) for key, value in read_json(folder / "out.json").items()}
    require_equal("TMB", output["log_likelihood"][0], case.model.log_likelihood(case.point)[0])
    cost = Cost(output["seconds"][0], output["cpu"][0], compiling + output["compile"][0], peak)
    return Maximised(cost, output["neg2loglik"])
