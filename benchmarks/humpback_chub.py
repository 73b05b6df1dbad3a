"""The humpback chub model of Yackulic et al. (2020): seconds for 100 effective draws, beside Stan.

    python benchmarks/humpback_chub.py DATA_FOLDER [--stan-draws 100] [--fits constant yearly]

Ours is config/examples/humpback_chub.yaml on one core, warm-up included. Stan runs humpback_chub.stan. Its
own warm-up would take many minutes, so it starts from one of our draws, with our posterior variances as its
metric, and adapts only its step size. Its time is for the draws alone. Both choices favour Stan.
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

from reachmark.data.steps.prepare import histories_from_files
from reachmark.families.fitting import fit_plan
from reachmark.inference.arviz_bridge import convergence
from reachmark.inference.cmdstan import compile_stan
from reachmark.inference.nutpie_bridge import prepare
from reachmark.inference.stan_bridge import sample_chains
from reachmark.runner.loading import load_study
from reachmark.version import project_root

SEASONS, STEP_SIZE_DRAWS = ("spring", "summer", "autumn"), 19
KINDS = [("LCR", "small"), ("LCR", "large"), ("CR", "small"), ("CR", "large")]


def stan_rows(estimates: pd.DataFrame) -> dict[str, np.ndarray]:
    """Where each of Stan's parameters stands among our estimates."""

    def row(parameter: str, **cell: str) -> int:
        return int((estimates[["parameter", *cell]] == [parameter, *cell.values()]).all(axis=1).idxmax())

    other, grown = {"LCR": "CR", "CR": "LCR"}, {"origin": "small", "destination": "large"}
    rows = {
        "survival": [row("survival", river=river, size=size) for river, size in KINDS],
        "growth": [[row("growth", season=s, river=river, **grown) for river in other] for s in SEASONS],
        "movement": [
            [
                row("movement", season=s, size=size, origin=river, destination=other[river])
                for river, size in KINDS
            ]
            for s in SEASONS
        ],
        "tau": row("settling", state="large CR", destination="sampled"),
        "detection": estimates.query("parameter == 'detection' and status == 'estimated'").index,
    }
    return {name: np.array(where) for name, where in rows.items()}


def stan_data(raw: np.ndarray, detection: pd.DataFrame, occasions: pd.Index, states: tuple[str, ...]) -> dict:
    seen, which = raw[:, :27] < 5, np.zeros((27, 4), dtype=int)
    place = occasions.get_indexer(detection["time"]), pd.Index(states).get_indexer(detection["state"])
    which[place] = np.arange(len(detection)) + 1
    return {
        "rows": len(raw),
        "occasions": 27,
        "detections": len(detection),
        "code": raw[:, :27],
        "first": seen.argmax(axis=1) + 1,
        "last": np.where(seen.sum(axis=1) == 1, 27, 27 - seen[:, ::-1].argmax(axis=1)),
        "count": raw[:, 27],
        "tag_loss": 0.03 * raw[:, 28],
        "season": np.arange(26) % 3 + 1,
        "which_detection": which,
    }


def report(name: str, wall: float, cpu: float, ess: float, more: str) -> None:
    print(
        f"{name}: {wall:.0f} s wall, {cpu:.0f} s CPU, least bulk ESS {ess:.0f}, "
        f"{100 * cpu / ess:.1f} s CPU for 100 effective draws; {more}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--stan-draws", type=int, default=100, help="0 leaves Stan out")
    parser.add_argument("--fits", nargs="+", default=["constant", "yearly"])
    options = parser.parse_args()
    study = load_study(project_root() / "config/examples/humpback_chub.yaml")
    file = options.data / "yackulic2020/humpback_chub/HBC_data.csv"
    histories, fits = histories_from_files(study, {"histories": [file]})[0], {}
    prepare()
    for name in options.fits:
        began = time.process_time()
        fit = fits[name] = fit_plan(histories, study.plans()[name])
        cpu, summary = time.process_time() - began, fit.summary
        more = (
            f"R-hat {summary['max_rhat']:.3f}, {fit.draws.statistics['n_steps'].mean():.0f} gradients a draw"
        )
        report(f"reachmark, {name}", summary["seconds"], cpu, summary["min_ess_bulk"], more)
    if not options.stan_draws or "constant" not in fits:
        return

    estimates, draws = fits["constant"].estimates, fits["constant"].draws.pooled()[0]
    rows = stan_rows(estimates)
    flat = np.concatenate([where.ravel(order="F") for where in rows.values()])  # in Stan's own order
    raw = pd.read_csv(file, index_col=0).to_numpy()
    data = stan_data(raw, estimates.loc[rows["detection"]], histories.occasions.index, histories.states)
    start = {name: draws[-1, where] for name, where in rows.items()}
    tuning = {"inv_metric": logit(draws[:, flat]).var(axis=0), "step_size": 0.1, "max_treedepth": 8}
    program = compile_stan(Path(__file__).with_suffix(".stan"))
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    # Below 20 warm-up draws, Stan leaves the metric as it is.
    ((theirs, statistics),) = sample_chains(
        program, data, [start], [1], 1, STEP_SIZE_DRAWS, options.stan_draws, **tuning
    )
    share = options.stan_draws / (options.stan_draws + STEP_SIZE_DRAWS)
    cpu = share * (resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before)
    values = np.column_stack([theirs[name].reshape(options.stan_draws, -1, order="F") for name in rows])
    mixing = convergence(values[None])["ess_bulk"]
    z = (values.mean(axis=0) - draws[:, flat].mean(axis=0)) / draws[:, flat].std(axis=0) * np.sqrt(mixing)
    steps = statistics["n_steps"].mean()
    more = (
        f"{steps:.0f} gradients a draw, {1000 * cpu / steps / options.stan_draws:.0f} ms each; "
        f"its means differ from ours by {np.sqrt(np.mean(z**2)):.2f} Monte Carlo errors (root mean square)"
    )
    report("Stan, constant", share * (time.perf_counter() - began), cpu, mixing.min(), more)


if __name__ == "__main__":
    main()
