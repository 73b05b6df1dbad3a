"""The presence model's two samplers: their calibration, and their speed. All data are simulated.

    python benchmarks/presence.py calibration [--studies 500]
    python benchmarks/presence.py speed [--designs NAME ...]

Calibration exits with 1 if it fails, or if its control, fitted with the wrong priors, passes.
"""

import argparse
import itertools
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from reachmark.families.presence.calibration import presence_ranks, tested_names
from reachmark.families.presence.engines import fit_presence, load_kernels
from reachmark.families.presence.keys import PresenceModel, PresenceSimulation
from reachmark.families.presence.model import build_presence
from reachmark.families.presence.simulation import simulate_presence
from reachmark.inference.checks.calibration import uniformity
from reachmark.reproductions.ford.designs import DESIGNS
from reachmark.runner.loading import load_study
from reachmark.study.fits import GibbsFit, McmcFit
from reachmark.version import project_root

PRIORS = {"mean_prior": (1, 0.5), "precision_prior": (3, 2), "survival_prior": (4, 0.5), "coefficient_sd": 1}
EFFECTS = {"detection": "~ Time", "stay_here": "~ I(Time >= 15)", "survival": "~ 1"}
FALSE_ALARM = 0.01  # for all the quantities of one case together


def calibration(studies: int) -> int:
    shapes = dict.fromkeys(("detection", "stay_here", "stay_away"), (1, 1))  # only the layout is used
    layout = simulate_presence(PresenceSimulation(animals=10, occasions=30, **shapes))[0]
    plain, full = (
        build_presence(layout, PresenceModel(family="presence", **PRIORS, **k)) for k in ({}, EFFECTS)
    )
    misled = replace(plain, priors=plain.priors._replace(shape=5.0))
    gibbs = GibbsFit(model="m", method="gibbs", chains=2, warmup=20, draws=20, thin=8)
    fords = gibbs.model_copy(update={"ridge_steps": False, "thin": 25})
    nuts = McmcFit(model="m", method="mcmc", chains=2, warmup=100, draws=60)
    cases = {
        "Ford's steps alone, two states": (plain, fords, None, studies),
        "Ford's steps alone, three states and fixed effects": (full, fords, None, studies),
        "gibbs, three states and fixed effects": (full, gibbs, None, studies),
        "nuts, three states and fixed effects": (full, nuts, None, studies // 5),
        "control: gibbs with the wrong prior": (misled, gibbs, plain, studies // 5),
    }
    failed = False
    for name, (model, spec, truth, count) in cases.items():
        began = time.process_time()
        ranks = np.array(list(itertools.islice(presence_ranks(model, spec, 2, truth), count)))
        p_values = pd.Series(uniformity(ranks), tested_names(model))
        passed = p_values.min() > FALSE_ALARM / len(p_values)
        failed |= passed != (truth is None)
        print(
            f"{name}: {count} studies, {len(p_values)} quantities, least p {p_values.min():.2g} "
            f"({p_values.idxmin()}), {'passes' if passed else 'fails'}; "
            f"{time.process_time() - began:.0f} s CPU",
            flush=True,
        )
    return int(failed)


def speed(names: list[str]) -> int:
    whales = load_study(project_root() / "config/examples/whales_simulated.yaml").presence_simulation
    by_year = {"stay_here": "~ factor(floor(Time / 12))", "survival": "~ 1"}
    cases = {name: (design, {}) for name, design in DESIGNS.items()} | {"whales": (whales, by_year)}
    shared = {"model": "m", "seed": 1, "chains": 2, "draws": 500}
    specs = {
        "gibbs": GibbsFit(method="gibbs", **shared),
        "Ford's steps alone": GibbsFit(method="gibbs", ridge_steps=False, thin=12, **shared),
        "nuts": McmcFit(method="mcmc", warmup=200, **shared),
    }
    print("design, method, wall s, CPU s, least bulk ESS, ESS a CPU second, R-hat, largest z against gibbs")
    for name in names or cases:
        design, keys = cases[name]
        model, tables = (
            build_presence(simulate_presence(design)[0], PresenceModel(family="presence", **keys)),
            [],
        )
        for sampler, spec in specs.items():
            load_kernels(model, spec)
            began = time.process_time()
            fit = fit_presence(model, spec)
            cpu, summary = time.process_time() - began, fit.summary
            tables.append(fit.estimates)
            error = np.sqrt(sum(t["se"] ** 2 / t["ess_bulk"] for t in (tables[0], tables[-1])))
            z = ((tables[-1]["estimate"] - tables[0]["estimate"]) / error).abs().max()
            ess = summary["min_ess_bulk"]
            print(
                f"{name}, {sampler}, {summary['seconds']:.1f}, {cpu:.1f}, {ess:.0f}, {ess / cpu:.1f}, "
                f"{summary['max_rhat']:.3f}, {z:.1f}",
                flush=True,
            )
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["calibration", "speed"])
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("--designs", nargs="*", choices=[*DESIGNS, "whales"], default=[])
    options = parser.parse_args()
    with threadpool_limits(1):
        raise SystemExit(
            calibration(options.studies) if options.what == "calibration" else speed(options.designs)
        )
