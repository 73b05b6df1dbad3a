"""The kernel against the values of R's msm, and against closed forms."""

import numpy as np
import pandas as pd
import pytest

from panel import CAV_MOVES, intervals, msm_table, panel_model
from reachmark.inference.mle import refine
from reachmark.inference.optimiser import Optimiser
from studies import finite_differences


def maximum(model):
    start = Optimiser(model).run(np.full(model.size, -1.0)).theta
    return refine(Optimiser(model).scaled_at(start), start)[0]


@pytest.fixture(scope="module")
def cav(public_data):
    return intervals(msm_table(public_data, "cav"), "PTNUM", "years")


@pytest.mark.parametrize(("exact_deaths", "published"), [(False, 4833.006406), (True, 4908.816768)])
def test_cav_at_given_rates(cav, exact_deaths, published):
    model = panel_model(cav, CAV_MOVES, 1 / 365, exact_deaths=exact_deaths)
    theta = np.log([0.25, 0.25, 0.166, 0.166, 0.166, 0.25, 0.25])
    value, gradient = model.log_likelihood(theta)
    assert -2 * value == pytest.approx(published, abs=1e-6)
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta, 1e-4), abs=1e-5
    )


def test_cav_fitted(cav):
    best = maximum(model := panel_model(cav, CAV_MOVES, 1 / 365, exact_deaths=True))
    published = [0.12787, 0.04250, 0.22512, 0.34261, 0.04021, 0.13062, 0.30648]
    # msm stops just short of the optimum.
    assert best.neg2loglik == pytest.approx(3968.797893, abs=1e-4)
    assert model.values(best.theta) == pytest.approx(published, abs=1e-4)


def test_psor_with_shared_effects(public_data):
    names = ["hieffusn", "ollwsdrt"]
    rows = intervals(msm_table(public_data, "psor"), "ptnum", "months", names)
    rows[names] -= rows[names].mean()
    formula = "~ 0 + move + hieffusn + ollwsdrt:I(move == 'q34')"
    best = maximum(model := panel_model(rows, [(0, 1), (1, 2), (2, 3)], 1e-4, formula, names))
    assert len(rows) == 449 and best.neg2loglik == pytest.approx(1114.899461, abs=1e-5)
    assert np.exp(model.coefficients()[1] @ best.theta)[0] == pytest.approx(0.095935, abs=1e-5)


@pytest.mark.parametrize(("death", "swap"), [(5.0, 1.0), (1e-3, 1e7), (300.0, 1e5)])
def test_long_silences_and_stiff_rates_do_not_underflow(death, swap):
    """Two states that an animal swaps between, and dies from alike. It is still alive after 1,000 units."""
    rows = pd.DataFrame({"origin": [0, 0], "to": [1, 3], "length": [1000.0, 1000.0]})
    model = panel_model(rows, [(0, 1), (0, 3), (1, 0), (1, 3), (2, 3)], 1e-3)
    value, gradient = model.log_likelihood(np.log([swap, death, swap, death, death]))
    assert value == pytest.approx(-1000 * death + np.log(0.5 * -np.expm1(-1000 * death)), rel=1e-5)
    slope = -1000 * death * (1 - np.exp(-1000 * death) / -np.expm1(-1000 * death))
    assert gradient[1] + gradient[3] == pytest.approx(slope, rel=1e-4)
