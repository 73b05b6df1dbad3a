"""Two figures of docs/validation.md that follow definitions which reachmark itself does not use.

reachmark run config/examples/humpback_chub.yaml
reachmark run config/examples/sky_islands.yaml
python benchmarks/other_definitions.py results
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import reachmark
from reachmark.families.fitting import build_model
from reachmark.inference.draws import Draws
from reachmark.inference.pseudo_r2 import pseudo_r2
from reachmark.kernels import paths
from reachmark.models.model import Model
from reachmark.runner.loading import load_study
from reachmark.version import project_root


def stored_fit(results: Path, study: str, fit: str) -> tuple[Model, Draws]:
    plan = load_study(project_root() / "config" / "examples" / f"{study}.yaml").plans()[fit]
    opened = reachmark.open_results(results / study)
    data = opened.histories if plan.model.can("rates") else opened.surveys
    return build_model(data, plan), reachmark.open_fit(opened.folder / "fits" / fit).draws


def mean_of_ratios(model: Model, draws: Draws) -> pd.DataFrame:
    """The pseudo-R2 of each draw alone, averaged."""
    alone = (Draws(v[None, None], theta[None, None]) for v, theta in zip(*draws.pooled(2000), strict=True))
    ratios = np.mean([pseudo_r2(model, one)["pseudo_r2"] for one in alone], axis=0)
    return pseudo_r2(model, draws).assign(mean_of_ratios=ratios)


def shortfall_in_richness(model: Model, draws: Draws) -> dict[str, float]:
    """By how much the mean SD of a site's richness falls if probabilities are summed, and not states."""
    rng, shape = np.random.default_rng(1), model.surveys.detected.shape[:3]
    richness = {"states": [], "forward_conditional": [], "fully_conditional": []}
    for theta in draws.pooled(400)[1]:
        arrays = model.arrays(theta)
        chances = paths.state_probabilities(model.sequences, *arrays)
        occupied = {name: chance[:, :, 1] for name, chance in chances.items()}
        occupied["states"] = paths.sample_paths(model.sequences, *arrays, rng)
        for name, sums in richness.items():
            sums.append(occupied[name][:, -shape[2] :].reshape(shape).sum(axis=0))
    sd = {name: np.std(sums, axis=0).mean() for name, sums in richness.items()}
    return {name: 1 - sd[name] / sd["states"] for name in list(sd)[1:]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path)
    results = parser.parse_args().results
    print(mean_of_ratios(*stored_fit(results, "humpback_chub", "yearly")).round(2).to_string(index=False))
    for name, shortfall in shortfall_in_richness(*stored_fit(results, "sky_islands", "community")).items():
        print(f"Summing {name} probabilities understates the SD of richness by {shortfall:.0%}")
