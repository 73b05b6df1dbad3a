"""How often a wrong answer comes with no doubt that names its cause, on simulated raw telemetry.

    python benchmarks/verdicts.py --size starter --studies 100 --out starter.csv

Each study goes from its three raw files to its verdict, with the model and the fits of `reachmark init`. The
opening quotes the maximum likelihood fit, so that is the answer judged. Sound studies are also fitted by
MCMC, whose checks could raise false alarms. The share is that of the pool furthest upstream.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from trapped_studies import DESIGNS, TRAPS, write_study

from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.stable import stable_distributions
from reachmark.analyses.comparison.steps import releases_by_state
from reachmark.analyses.diagnosis.concordance import compare_methods
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.analyses.rivals.steps import rival_table
from reachmark.data.histories import Histories
from reachmark.families.fitting import build_model, fit_plan
from reachmark.notes import notes_to_json
from reachmark.report.run import RunInMemory
from reachmark.report.trust import assess
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data
from reachmark.runner.study import Study

PRIORS = {"movement": {"dirichlet": {"by_distance": [4, 1, 0.5]}}}
RIVALS = ["transients", "unequal detection", "trap response", "memory", "tests of fit"]


def run_study(study: Study, histories: Histories) -> RunInMemory:
    """What the workflow computes for the verdict, without its figures."""
    plans, fits = study.plans(), {}
    for name, plan in plans.items():
        model = build_model(histories, plan)
        fits[name] = diagnose(model, plan, fit_plan(histories, plan, model=model), study.states_are_ordered)
    found = [movement for name, fit in fits.items() for movement in movements(name, fit.estimates, fit)]
    results: dict[str, Any] = {
        "rivals.csv": rival_table(histories, plans, fits),
        "gof/summary.json": {"tests": goodness_of_fit(histories).to_dict(with_null=True)},
        "stable_distribution.csv": stable_distributions(
            found, dict.fromkeys(fits, releases_by_state(histories))
        ),
        "diagnosis/summary.json": {"diagnosis": compare_methods(fits, study.method_pairs()).numbers},
    }
    for name, fit in fits.items():
        results[f"fits/{name}/summary.json"] = fit.summary | notes_to_json(fit.summary["notes"])
        results[f"fits/{name}/estimates.csv"] = fit.estimates
    return RunInMemory(study, histories, results)


def trial(size: str, trap: str, number: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, list(DESIGNS).index(size), list(TRAPS).index(trap), number])
    fits: dict[str, Any] = {"mle": {"model": "basic", "method": "mle"}}
    if trap == "sound":
        fits["bayesian"] = {"model": "basic", "method": "mcmc", "priors": PRIORS}
    with tempfile.TemporaryDirectory() as name:
        truth, path = write_study(DESIGNS[size], trap, rng, Path(name)), Path(name, "study.yaml")
        path.write_text(yaml.safe_dump(truth.study | {"fits": fits}, sort_keys=False))
        study = load_study(path)
        data = check_data(study, Locations(path, Path(name), None), threads=1)
    assert isinstance(data.histories, Histories), data.problems
    run = run_study(study, data.histories)
    trust, stable = assess(run), run.table("stable_distribution.csv")
    survival = run.estimates["mle"].query("parameter == 'survival'").iloc[0]
    share = stable[(stable["fit"] == "mle") & (stable["state"] == truth.front)].iloc[0]
    doubts = [check.name for check in trust.checks if check.verdict in ("care", "stop")]
    return {
        "trap": trap,
        "study": number,
        "verdict": trust.overall.verdict,
        "doubts": "; ".join(doubts),
        "named": bool(set(doubts) & set(TRAPS[trap])),
        "survival": survival["estimate"],
        # An estimate that is left empty misleads nobody.
        "survival_missed": survival["lower"] > truth.survival or survival["upper"] < truth.survival,
        "share_missed": share["lower"] > truth.front_share or share["upper"] < truth.front_share,
        **{check.name: check.verdict for check in trust.checks if check.name in RIVALS},
    }


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """Percentages of the studies of each kind."""
    shares = {
        "survival missed": trials["survival_missed"],
        "share missed": trials["share_missed"],
        "trap named": trials["named"],
        "care or stop": trials["verdict"].isin(["care", "stop"]),
        "survival missed, unnamed": trials["survival_missed"] & ~trials["named"],
        "share missed, unnamed": trials["share_missed"] & ~trials["named"],
        "tests of fit fail": trials["tests of fit"] == "care",
    }
    by_trap = pd.DataFrame(shares).groupby(trials["trap"], sort=False)
    table = (100 * by_trap.mean()).round().astype(int)
    table.insert(0, "mean survival", trials.groupby("trap", sort=False)["survival"].mean().round(3))
    table.insert(0, "studies", by_trap.size())
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", choices=DESIGNS, default="starter")
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--traps", nargs="+", choices=TRAPS, default=list(TRAPS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--out", type=Path, help="A CSV with a row for each study.")
    options = parser.parse_args()
    jobs = [(options.size, trap, k, options.seed) for trap in options.traps for k in range(options.studies)]
    with ProcessPoolExecutor(options.cores) as pool:
        trials = pd.DataFrame(pool.map(trial, *zip(*jobs, strict=True)))
    if options.out:
        trials.assign(data="simulated").to_csv(options.out, index=False)
    print(f"Simulated studies at the size of the {options.size} study.\n{summarise(trials).to_string()}")
    if len(sound := trials[trials["trap"] == "sound"]):
        alarms = sound["doubts"].str.split("; ").explode()
        print("False alarms in sound studies:", alarms[alarms != ""].value_counts().to_dict())
    for name in RIVALS[:-1]:
        if len(own := trials[trials["trap"] == name]):
            print(f"With {name}, its own check says:", own[name].value_counts().to_dict())


if __name__ == "__main__":
    main()
