"""Simulation-based calibration of the sampler, and the coverage of both methods' 95% intervals.

    python benchmarks/calibration.py [--studies 1000] [--cpu-seconds 230] [--engine stan]

All data are simulated, each study from its own draw of the priors. It exits with 1 if calibration fails.
"""

import argparse
import itertools
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from reachmark.data.histories import Histories
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.inference.checks.calibration import trials, uniformity
from reachmark.inference.labels import describe
from reachmark.inference.mle import fit_mle
from reachmark.study.fits import McmcFit, MleFit

STATES, OCCASIONS, RELEASES, ANIMALS_A_RELEASE = ("lower", "middle", "upper"), 10, 4, 15
# The default study's prior on movement, whose shape of 0.1 is what a sampler finds hard.
PRIORS = {
    "survival": {"beta": [8, 2]},
    "detection": {"beta": [2, 2]},
    "movement": {"gamma": {"shape": {"by_distance": [4, 1, 0.1]}}},
}
FALSE_ALARM = 0.01  # for all the tested quantities together


def releases() -> Histories:
    cohorts = list(itertools.product(range(RELEASES), range(len(STATES))))
    events = np.zeros((len(cohorts), OCCASIONS), dtype=np.int16)
    for row, (occasion, state) in enumerate(cohorts):
        events[row, occasion] = state + 1
    return Histories(
        states=STATES,
        occasions=pd.DataFrame(index=[str(t + 1) for t in range(OCCASIONS)]),
        events=events,
        animals=pd.DataFrame(index=[str(row) for row in range(len(cohorts))]),
        frequency=np.full(len(cohorts), float(ANIMALS_A_RELEASE)),
        removed=np.zeros(len(cohorts), dtype=bool),
        simulated=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--cpu-seconds", type=float, default=230, help="stop once this much is spent")
    parser.add_argument("--engine", choices=["nutpie", "stan"], default="nutpie")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    model = build_multistate(releases(), MultistateModel(detection="~ state"))
    chains = {"chains": 2, "warmup": 300, "draws": 600, "engine": options.engine}
    mcmc = McmcFit.model_validate({"model": "m", "method": "mcmc", "priors": PRIORS, **chains})
    mle = MleFit(model="m", method="mle", starts=3, bootstrap=0)
    ranks, intervals, divergences, began = [], [], [], time.perf_counter()
    for trial in itertools.islice(trials(model, mcmc, options.seed), options.studies):
        estimates = fit_mle(trial.model, mle).estimates
        holds = (estimates["lower"] <= trial.truth) & (trial.truth <= estimates["upper"])
        intervals.append(estimates.assign(mcmc=trial.covered, mle=holds.where(estimates["lower"].notna())))
        ranks.append(trial.ranks)
        divergences.append(trial.divergences)
        if time.process_time() > options.cpu_seconds:
            break

    names = [describe(label) for _, label in model.labels.iterrows()]
    pooled = pd.concat(intervals).astype({"mcmc": float, "mle": float})
    p_values = uniformity(np.array(ranks))
    table = pd.DataFrame({"quantity": [*names, "log-likelihood"], "uniform ranks, p": p_values})
    table = table.join(pooled.groupby(level=0)[["mcmc", "mle"]].mean().add_suffix(" coverage"))
    print(f"{len(ranks)} simulated studies of {model.sequences.weight.sum():.0f} animals, {options.engine}")
    print(f"{time.process_time():.0f} s of CPU, {time.perf_counter() - began:.0f} s of wall time")
    print(f"{sum(divergences)} divergent draws, in {np.count_nonzero(divergences)} studies\n")
    print(table.round(3).to_string(index=False, na_rep=""), end="\n\n")
    print(pooled.groupby("parameter", sort=False)[["mcmc", "mle"]].mean().round(3), end="\n\n")
    print(
        "MLE by kind of interval:", pooled.groupby("interval")["mle"].agg(["size", "mean"]).round(3), sep="\n"
    )
    passed = p_values.min() * len(p_values) > FALSE_ALARM
    print(f"\nCalibration {'passes' if passed else 'FAILS'}: the least p is {p_values.min():.4f}")
    return 0 if passed else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
