"""The compiled search, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import minimize

from reachmark.inference import optimiser as module
from reachmark.inference.optimiser import Optimiser
from studies import histories, model_of, simulate

MOVES = [[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.2, 0.2, 0.6]]
MODELS = {
    "a probability each": {"survival": "~ state", "detection": "~ state"},
    "correlated coefficients": {"survival": "~ length + I(length^2)", "detection": "~ Time + state"},
}


def study(**formulas):
    lengths = np.random.default_rng(0).choice([400.0, 500.0, 650.0, 700.0], 400)
    return model_of(histories(simulate(400, 8, 0.8, 0.6, MOVES), "ABC", length=lengths), **formulas)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("formulas", MODELS.values(), ids=MODELS)
def test_it_reaches_the_optimum_that_scipy_finds_on_the_logit_scale(formulas, scaled):
    model = study(**formulas)
    peer = minimize(
        lambda theta: tuple(-part for part in model.log_likelihood(theta)),
        np.zeros(model.size),
        jac=True,
        method="BFGS",
        options={"gtol": 1e-7},
    )
    optimiser = Optimiser(model).scaled_at(peer.x) if scaled else Optimiser(model)
    for start in np.random.default_rng(1).normal(0, 1, (5, model.size)):
        found = optimiser.run(start)
        assert found.neg2loglik == pytest.approx(2 * peer.fun, abs=1e-6)
        assert model.values(found.theta) == pytest.approx(model.values(peer.x), abs=1e-4)


def test_pauses_and_earlier_searches_leave_no_trace(monkeypatch):
    model = study(**MODELS["correlated coefficients"])
    start, used = np.ones(model.size), Optimiser(model)
    fresh = Optimiser(model).run(start)
    used.run(-start)
    monkeypatch.setattr(module, "_BETWEEN_SIGNALS", 3)
    np.testing.assert_array_equal(used.run(start).theta, fresh.theta)


def test_a_start_where_the_data_are_impossible_loses_to_any_other():
    model = study(**MODELS["correlated coefficients"])
    assert Optimiser(model).run(np.full(model.size, 1e4)).neg2loglik == np.inf
