"""Published results on real data. docs/validation.md shows the same figures."""

import numpy as np
import pytest
from scipy.special import logit

import reachmark
from studies import rows_of


def fit(data, **keys):
    return reachmark.fit(data, bootstrap=0, starts=10, **keys)


@pytest.fixture(scope="module")
def dippers(public_data):
    return reachmark.read_histories(public_data / "dipper" / "dipper.inp", groups=["male", "female"])


def test_dippers_match_mark(dippers):
    result = fit(dippers)
    survival, detection = result.estimates.itertuples()
    assert result.summary["neg2loglik"] == pytest.approx(666.8377, abs=5e-5)
    assert result.summary["aicc"] == pytest.approx(670.866, abs=5e-4)
    found = survival.estimate, survival.se, survival.lower, survival.upper, detection.estimate, detection.se
    assert found == pytest.approx(
        [0.5602430, 0.0251330, 0.5105493, 0.6087577, 0.9025835, 0.0285857], abs=1e-6
    )


@pytest.mark.parametrize(
    ("survival", "detection", "neg2loglik", "estimable"),
    [("~ time", "~ 1", 659.7301, 7), ("~ 1", "~ time", 664.4802, 7), ("~ time", "~ time", 656.9502, 11)],
)
def test_dippers_by_year(dippers, survival, detection, neg2loglik, estimable):
    summary = fit(dippers, survival=survival, detection=detection).summary
    assert summary["neg2loglik"] == pytest.approx(neg2loglik, abs=5e-5)
    assert summary["n_estimable"] == estimable
    assert summary["confounded"] == [["survival (time 6)", "detection (time 7)"]] * (estimable == 11)


@pytest.mark.parametrize(
    ("formula", "estimate", "se", "se_digit"),
    [("~ sex", 0.079, 0.20, 0.01), ("~ scale(wing_length)", -0.018, 0.094, 0.001)],
)
def test_dipper_covariates(public_data, formula, estimate, se, se_digit):
    slope = fit(
        reachmark.read_histories(public_data / "dipper" / "dipper.csv"), survival=formula
    ).coefficients.iloc[1]
    assert slope.estimate == pytest.approx(estimate, abs=5e-4)
    assert slope.se == pytest.approx(se, abs=se_digit / 2)


def test_geese_match_mark(public_data):
    geese = reachmark.read_histories(public_data / "geese" / "geese.inp")
    result = fit(geese, survival="~ state")
    estimates = result.estimates.query("origin != destination or parameter != 'movement'")
    published = [0.6727, 0.6834, 0.6381, 0.4167, 0.2409, 0.0053, 0.1178, 0.0220, 0.0547, 0.2786]
    assert result.summary["neg2loglik"] == pytest.approx(73743.058, abs=5e-4)
    assert estimates["estimate"].tolist() == pytest.approx(published, abs=5e-5)
    assert estimates["se"][:4].tolist() == pytest.approx([0.0069, 0.0051, 0.0095, 0.0047], abs=5e-5)
    assert fit(geese).summary["neg2loglik"] == pytest.approx(73762, abs=0.5)


def test_500_geese_match_nimble(public_data):
    data = reachmark.read_histories(public_data / "geese" / "geese_500_subset.csv")
    result = reachmark.fit(data, "mcmc", survival="~ state", detection="~ state")
    # Gimenez prints each mean to two places, with its SD and effective sample size.
    mean, sd = np.array([0.60, 0.70, 0.78, 0.53, 0.46, 0.24]), np.array([0.05, 0.04, 0.07, 0.09, 0.05, 0.06])
    ours = result.estimates[:6]
    monte_carlo_error = sd * np.sqrt(1 / np.array([564, 547, 258, 412, 399, 248]) + 1 / ours["ess_bulk"])
    assert (np.abs(ours["estimate"] - mean) < 0.005 + 3 * monte_carlo_error).all()


def test_shearwaters_match_the_multievent_fit(public_data):
    data = reachmark.read_histories(
        public_data / "shearwater" / "titis_with_uncertainty.csv", uncertain=["3"]
    )
    result = fit(data, survival="~ state", detection="~ state")
    tables = [
        rows_of(result, "initial", state="1"),
        rows_of(result, "survival"),
        rows_of(result, "movement").query("origin != destination"),
        rows_of(result, "detection"),
        rows_of(result, "assignment").query("state == event"),
    ]
    published = [0.8675, 1.4765, 1.6397, -1.2692, -1.2284, 0.2600, 0.3960, -1.4644, 1.0334]
    assert result.summary["neg2loglik"] == pytest.approx(7064.669, abs=5e-4)
    assert logit(np.concatenate([table["estimate"] for table in tables])) == pytest.approx(
        published, abs=1e-3
    )
