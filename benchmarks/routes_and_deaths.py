"""Bias, coverage and the test of fit of migrations and observed deaths, from simulated raw telemetry.

python benchmarks/routes_and_deaths.py --studies 200
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reachmark
from reachmark.inference.checks.predictive import MISFIT
from reachmark.inference.fit import Fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import harvested
from families.migration.test_migration import FORK, LINE, simulated
from studies import fitted, rows_of

Truths = list[tuple[str, dict[str, str], float]]


def fork(folder: Path, seed: int) -> tuple[Fit, Truths]:
    keys = simulated(
        folder, FORK, releases={"Top": 300, "Side": 100}, detection=0.8, shares={"Left": 3}, seed=seed
    )
    truths = [
        ("survival", {"origin": "Top"}, 0.9),
        ("survival", {"origin": "Left"}, 0.9),
        ("survival", {"origin": "Right"}, 0.9),
        ("route", {"destination": "Left"}, 0.75),
        ("detection", {"state": "Right"}, 0.8),
        ("cumulative_survival", {"release": "Top", "state": "Mouth"}, 0.75 * 0.9**4 + 0.25 * 0.9**3),
    ]
    return fitted(folder, **keys, models={"m": {"family": "migration"}}), truths


def failing_tags(curve: str, folder: Path, seed: int) -> tuple[Fit, Truths]:
    life = {"threshold": 2, "scale": 10, "tested": 50}
    keys = simulated(folder, LINE, releases={"Top": 500}, travel_days=3, tag_life=life, seed=seed)
    fit = fitted(folder, **keys, models={"m": {"family": "migration", "tag_life": curve}})
    return fit, [("cumulative_survival", {"state": "B"}, 0.81)]


def fishery(all_month: bool, folder: Path, seed: int) -> tuple[Fit, Truths]:
    keys = harvested.write_study(folder, np.random.default_rng(seed), all_month=all_month)
    fixed = {"fidelity": 1, "recovery": [{"cause": "harvest", "value": harvested.REPORTED}]}
    fit = fitted(folder, **keys, models={"m": {"family": "live_dead", "survival": "~ state", "fixed": fixed}})
    return fit, [
        ("mortality_rate", {"cause": cause, "state": pool}, rate)
        for cause, rates in {"harvest": harvested.FISHING, "natural": harvested.NATURAL}.items()
        for pool, rate in zip(harvested.POOLS, rates, strict=True)
    ]


def bands(first_year: float, folder: Path, seed: int) -> tuple[Fit, Truths]:
    """500 birds in each of 8 years, fitted with one survival. After their first year it is 0.6."""
    rng, rows = np.random.default_rng(seed), []
    for release in np.repeat(np.arange(8), 500):
        death = release + (rng.geometric(0.4) if rng.random() < first_year else 0)
        is_reported = rng.random() < 0.3
        rows.append("".join(f"{t == release:d}{t == death and is_reported:d}" for t in range(8)))
    (folder / "bands.inp").write_text("".join(f"{row} 1;\n" for row in rows))
    data = reachmark.read_histories(folder / "bands.inp", data_type="recovery")
    return reachmark.fit(data, family="recovery", form="seber", bootstrap=0), [("survival", {}, 0.6)]


def wary_fish(apart: float, folder: Path, seed: int) -> tuple[Fit, Truths]:
    """500 fish pass five lines, which hear half of them with 0.7 + apart, and half with 0.7 - apart."""
    rng = np.random.default_rng(seed)
    alive = np.cumprod(rng.random((500, 5)) < 0.9, axis=1)
    heard = alive * (rng.random((500, 5)) < 0.7 + rng.choice([-apart, apart], (500, 1)))
    (folder / "fish.inp").write_text("".join(f"1{''.join(map(str, row))} 1;\n" for row in heard))
    data = reachmark.read_histories(folder / "fish.inp", data_type="recaptures")
    return reachmark.fit(data, family="migration", bootstrap=0), [("survival", {"origin": "1"}, 0.9)]


DESIGNS = {
    "fork": fork,
    "tag-life-ignored": partial(failing_tags, "ignored"),
    "tag-life-weibull": partial(failing_tags, "weibull"),
    "fishery": partial(fishery, False),
    "fishery-heard-all-month": partial(fishery, True),
    "bands": partial(bands, 0.6),
    "bands-young-die-more": partial(bands, 0.45),
    "fish-alike": partial(wary_fish, 0.0),
    "fish-unequally-heard": partial(wary_fish, 0.2),
}


def trial(design: str, seed: int) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        fit, truths = DESIGNS[design](Path(folder), seed)
    misfit = min(fit.summary["diagnosis"]["predictive_p"].values()) < MISFIT
    found = []
    for parameter, index, truth in truths:
        row = rows_of(fit, parameter, **index).iloc[0]
        found.append(
            {
                "quantity": " ".join([parameter, *index.values()]),
                "truth": truth,
                "estimate": row["estimate"],
                "covered": row["lower"] <= truth <= row["upper"],
                "misfit": misfit,
            }
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores) as pool:
        for design in options.designs:
            studies = pool.map(partial(trial, design), range(1, options.studies + 1))
            means = (
                pd.DataFrame(row for study in studies for row in study).groupby("quantity", sort=False).mean()
            )
            print(f"{design}: means of {options.studies} simulated studies\n{means.round(4)}\n", flush=True)


if __name__ == "__main__":
    main()
