"""Bias and coverage of abundance by negative binomial draws, in a closed population."""

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.families.closed.keys import ClosedModel
from reachmark.families.closed.model import build_closed
from reachmark.families.closed.totals import closed_abundance
from reachmark.inference.chains import run_chains
from reachmark.reproductions.yackulic import COLUMNS
from reachmark.study.fits import McmcFit

ANIMALS, OCCASIONS = 1000, 3
CAPTURE = {"low": 0.1, "high": 0.5}


def simulate_closed(capture: float, rng: np.random.Generator) -> Histories:
    caught = rng.random((ANIMALS, OCCASIONS)) < capture
    events, frequency = np.unique(caught[caught.any(axis=1)], axis=0, return_counts=True)
    occasions, animals = (pd.DataFrame(index=pd.RangeIndex(size).astype(str)) for size in events.shape[::-1])
    kept = np.zeros(len(events), dtype=bool)
    return Histories(
        ("caught",),
        occasions,
        events.astype(np.int16),
        animals,
        frequency.astype(float),
        kept,
        simulated=True,
    )


def closed_trials(scenario: str, count: int, seed: int) -> pd.DataFrame:
    """Capture is `low` or `high`. The paper judges the posterior mean; reachmark reports the median."""
    rows = []
    for trial in range(count):
        rng = np.random.default_rng([seed, scenario == "high", trial])
        model = build_closed(simulate_closed(CAPTURE[scenario], rng), ClosedModel(family="closed"))
        spec = McmcFit(model="closed", method="mcmc", warmup=150, seed=int(rng.integers(2**31)))
        drawn = closed_abundance(model, run_chains(model, spec, [0], 1).theta[0], rng)
        limits = np.quantile(drawn, [[0.25, 0.75], [0.025, 0.975]])
        within = [lower <= ANIMALS <= upper for lower, upper in limits]
        for method, estimate in (("posterior mean", drawn.mean()), ("posterior median", np.median(drawn))):
            rows.append((f"capture {CAPTURE[scenario]}", method, "abundance", ANIMALS, estimate, *within))
    return pd.DataFrame(rows, columns=COLUMNS)
