"""The continuous model beside monthly histories, on simulated fish that walk along a river; and its speed.

python benchmarks/continuous_time.py accuracy --studies 30
python benchmarks/continuous_time.py alarms --studies 100
python benchmarks/continuous_time.py speed
python benchmarks/continuous_time.py msm DATA_FOLDER      # needs R's package msm
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reachmark
from reachmark.data.histories import Histories
from reachmark.families.fitting import fit_plan
from reachmark.inference.checks.predictive import MISFIT
from reachmark.inference.estimability import assess
from reachmark.inference.optimiser import Optimiser
from reachmark.notes import doubts_among

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import panel
import walking
from studies import model_of, plan, prepared, rows_of

CONTINUOUS, QUICK = {"family": "continuous"}, {"starts": 2, "bootstrap": 0}
MODELS = {"monthly": {"detection": "~ state"}, "continuous": CONTINUOUS}
RIVERS = {"open": {}, "dams": {"passage": 0.02}, "scattered receivers": {"scattered": True}}
CHECKS = ("quick returns", "animals differ", "transients")
STEPS_KM = (0.15, 0.25, 0.6)
MSM = """
suppressMessages(library(msm))
q <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
run <- function() msm(state ~ years, subject = PTNUM, data = cav, qmatrix = q, deathexact = 4)
cat(run()$minus2loglik, median(replicate(5, system.time(run())[["elapsed"]])))
"""


def walked(seed: int, step_km: float, **river: Any) -> tuple[Histories, np.ndarray]:
    with tempfile.TemporaryDirectory() as name:
        keys, moved = walking.write_study(Path(name), np.random.default_rng(seed), step_km, **river)
        return prepared(Path(name), **keys, models={"m": CONTINUOUS})[1], moved


def judged(river: str, step_km: float, seed: int) -> list[dict[str, Any]]:
    data, moved = walked(seed, step_km, **RIVERS[river])
    near, found = np.abs(np.subtract.outer(range(4), range(4))).ravel() == 1, []
    for name, keys in MODELS.items():
        fit = reachmark.fit(data, **keys, **QUICK)
        survival, moves = rows_of(fit, "survival").iloc[0], rows_of(fit, "movement")[near]
        truth, doubts = moved.ravel()[near], [doubt.check for doubt in doubts_among(fit.summary["notes"])]
        found.append(
            {
                "river": river,
                "step": step_km,
                "model": name,
                "deaths over truth": -np.log(survival["estimate"]) / walking.MORTALITY,
                "error of log deaths": np.log(-np.log(survival["estimate"]) / walking.MORTALITY) ** 2,
                "error of log moves": np.mean(np.log(moves["estimate"].clip(1e-4) / truth) ** 2),
                "survival covered": survival["lower"] <= np.exp(-walking.MORTALITY) <= survival["upper"],
                "moves covered": np.mean((moves["lower"] <= truth) & (truth <= moves["upper"])),
                **{check: check in doubts for check in CHECKS},
                "misfit": min(fit.summary["diagnosis"].get("predictive_p", {"": 1}).values()) < MISFIT,
            }
        )
    return found


def accuracy(options: argparse.Namespace) -> None:
    with ProcessPoolExecutor(options.cores) as pool:
        jobs = zip(*product(RIVERS, STEPS_KM, range(101, 101 + options.studies)), strict=True)
        table = pd.DataFrame(row for rows in pool.map(judged, *jobs) for row in rows)
    means = table.groupby(["river", "step", "model"], sort=False).mean()
    means[["error of log deaths", "error of log moves"]] **= 0.5
    print(
        f"Over {options.studies} simulated studies; errors are root mean "
        f"squares.\n{means.round(2).to_string()}"
    )


def alarms(options: argparse.Namespace) -> None:
    """On data that the model itself made, so every doubt is a false alarm."""
    data, rows = walked(1, 0.25, passage=0.02)[0], []
    fit, model = reachmark.fit(data, **CONTINUOUS, **QUICK), model_of(data, **CONTINUOUS)
    truth, names = fit.estimates["estimate"], data.animals.index
    for seed in range(options.studies):
        animal, state, start, stop = model.simulate(
            fit.draws.maximum_theta, np.random.default_rng(seed)
        ).tracks.visits.T
        # The model adds a day after a visit's last detection.
        first, last = (data.listening.index[0] + ticks / 96 for ticks in (start, stop - 96))
        visits = pd.DataFrame(
            {"animal": names[animal], "state": np.array(data.states)[state], "first": first, "last": last}
        )
        again = reachmark.fit(replace(data, visits=visits), **CONTINUOUS, **QUICK)
        own, doubts = again.estimates, [doubt.check for doubt in doubts_among(again.summary["notes"])]
        covered = ((own["lower"] <= truth) & (truth <= own["upper"])).groupby(own["parameter"]).mean()
        rows.append(covered[["survival", "movement_rate"]].add_suffix(" covered").to_dict())
        rows[-1] |= {check: check in doubts for check in CHECKS}
        rows[-1]["misfit"] = min(again.summary["diagnosis"]["predictive_p"].values()) < MISFIT
    print(
        f"Shares of {options.studies} studies simulated from the model:\n{pd.DataFrame(rows).mean().round(3)}"
    )


def speed(options: argparse.Namespace) -> None:
    """Six pools and 42 months, with the default 30 starts. Seconds leave out the bootstrap and the checks."""
    for fish in (525, 5250):
        data = walked(1, 0.19, fish=fish, months=42, pools="ABCDEF")[0]
        mle = reachmark.fit(data, **CONTINUOUS, bootstrap=0).summary
        sampling = {"method": "mcmc", "chains": 2, "warmup": 300, "draws": 300}
        own = plan(fit=sampling, **CONTINUOUS)
        mcmc = fit_plan(data, own, options.cores).summary
        print(
            f"{len(data.visits):,} simulated visits. MLE {mle['seconds']:.1f} s. MCMC {mcmc['seconds']:.1f} "
            f"s for {mcmc['min_ess_bulk']:.0f} effective draws.",
            flush=True,
        )


def msm(options: argparse.Namespace) -> None:
    """Each goes from the data frame and one start to the maximum and its Hessian."""
    cav, times = panel.msm_table(options.data, "cav"), []
    for _ in range(6):
        began, rows = time.perf_counter(), panel.intervals(cav, "PTNUM", "years")
        model = panel.panel_model(rows, panel.CAV_MOVES, 1 / 365, exact_deaths=True)
        built, best = (
            time.perf_counter(),
            Optimiser(model).run(np.log([0.25, 0.25, 0.166, 0.166, 0.166, 0.25, 0.25])),
        )
        assess(model, best.theta)
        times.append((time.perf_counter() - began, time.perf_counter() - built))
    ours, fitting = np.median(times[1:], axis=0)
    printed = subprocess.run(["Rscript", "-e", MSM], capture_output=True, text=True, check=True).stdout
    neg2loglik, theirs = map(float, printed.split())
    print(f"-2 log L: ours {best.neg2loglik:.4f}, msm's {neg2loglik:.4f}.")
    print(
        f"Ours {ours:.4f} s, of which the fit is {fitting:.4f}; msm {theirs:.3f} s; ratio "
        f"{theirs / ours:.0f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = {part.__name__: part for part in (accuracy, alarms, speed, msm)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--studies", type=int, default=30)
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
