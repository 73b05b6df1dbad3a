"""Simulation-based calibration, small and seeded. benchmarks/calibration.py runs it in full."""

from itertools import islice

import numpy as np
import pytest

from reachmark.inference.checks.calibration import RANKS, trials, uniformity
from studies import histories, model_of, plan

CHAINS = {"chains": 2, "warmup": 100, "draws": 120}
PRIORS = {
    "survival": {"beta": [8, 2]},
    "movement": {"gamma": {"shape": [[4, 0.2], [1, 4]], "rate": [[1, 0.5], [2, 1]]}},
}
FALSE_ALARM = 0.01


def ranks_of(count, fitted_with=PRIORS):
    model = model_of(histories(["A0000", "B0000"], "AB", frequency=8), "mcmc")
    made, fitted = (plan("mcmc", CHAINS | {"priors": priors}).fit for priors in (PRIORS, fitted_with))
    return np.array([trial.ranks for trial in islice(trials(model, made, 1, fitted), count)])


@pytest.mark.parametrize(("shift", "spread"), [(0, 1), (0.4, 1), (0, 0.7), (0, 1.5)])
def test_the_test_of_ranks_holds_its_level_and_sees_a_wrong_posterior(shift, spread):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(150, 300, 1))
    ranks = (rng.normal(shift, spread, (150, 300, RANKS - 1)) < truth).sum(axis=2)
    rejected = np.mean(uniformity(ranks) < 0.05)
    assert 0.01 < rejected < 0.1 if (shift, spread) == (0, 1) else rejected > 0.9


@pytest.mark.slow
def test_the_sampler_is_calibrated():
    p_values = uniformity(ranks_of(100))
    assert p_values.min() > FALSE_ALARM / len(p_values)


@pytest.mark.slow
def test_calibration_fails_when_the_fit_uses_other_priors():
    p_values = uniformity(ranks_of(25, PRIORS | {"survival": {"beta": [6, 6]}}))
    assert p_values[0] < FALSE_ALARM / len(p_values)
