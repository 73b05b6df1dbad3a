"""Maximum likelihood against closed forms and brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares, minimize, minimize_scalar
from scipy.special import expit, logit
from scipy.stats import binom, binomtest, chi2

import reachmark
from reachmark.errors import ReachmarkError
from reachmark.families.fitting import build_model, fit_plan, run_part
from reachmark.inference.estimability import assess
from studies import histories, illinois, model_of, plan, rows_of, simulate

CRITICAL = chi2.ppf(0.95, 1)
ON_BOUNDARY = -2 * np.log(0.025)  # where seeing no event has a chance of 2.5%
TWO_OPTIMA = ["B0BAB0B", "AAA0A0A", "B0B0B0A", "A0A0A0A", "B0B0B0B", "A0A0A0B", "BB0A0BA", "BA0B0AA"]


def fit(data, **keys):
    return reachmark.fit(data, **({"bootstrap": 0, "starts": 6} | keys))


def known_fate(survived, died, **keys):
    counts = {"AA": survived, "A0": died}
    rows = [row for row, count in counts.items() if count]
    return fit(histories(rows, frequency=[counts[row] for row in rows]), fixed={"detection": 1}, **keys)


def test_a_binomial_has_its_textbook_estimate_and_standard_error():
    survival, detection = known_fate(30, 70).estimates.itertuples()
    assert (survival.estimate, survival.se) == pytest.approx((0.3, np.sqrt(0.3 * 0.7 / 100)), rel=1e-6)
    assert (detection.estimate, detection.status) == (1, "fixed")


@pytest.mark.parametrize("count", [1, 20, 100_000])
def test_an_estimate_on_the_boundary_gets_the_exact_binomial_limit(count):
    reach = binomtest(count, count).proportion_ci(method="exact").low
    for result, expected in (
        (known_fate(count, 0), (1, reach, 1)),
        (known_fate(0, count), (0, 0, 1 - reach)),
    ):
        row = result.estimates.iloc[0]
        assert (row.status, row.interval, result.summary["n_estimable"]) == ("boundary", "profile", 1)
        assert (row.estimate, row.lower, row.upper) == pytest.approx(expected, abs=2e-3 * (1 - reach))
        assert any("boundary" in note for note in result.summary["notes"])


def test_an_estimate_next_to_the_boundary_gets_the_profile_interval():
    def log_likelihood(p):
        return 0.05 * np.log(p) + 100 * np.log1p(-p)

    row = known_fate(0.05, 100).estimates.iloc[0]
    upper = brentq(lambda p: 2 * (log_likelihood(0.05 / 100.05) - log_likelihood(p)) - CRITICAL, 0.001, 0.5)
    assert (row.status, row.interval) == ("estimated", "profile") and row.se > 0
    assert (row.lower, row.upper) == pytest.approx((0, upper), abs=2e-3 * upper)


def test_profile_intervals_refit_the_other_parameters():
    data = histories(simulate(60, 4, 0.7, 0.5))
    model, result = model_of(data), fit(data, intervals="profile")

    def excess(phi):
        best = minimize_scalar(
            lambda x: -2 * model.log_likelihood(np.array([logit(phi), x]))[0], bounds=(-9, 9)
        )
        return best.fun - result.summary["neg2loglik"] - CRITICAL

    row = result.estimates.iloc[0]
    assert (row.lower, row.upper) == pytest.approx(
        [brentq(excess, row.estimate, end) for end in (0.01, 0.9999)], abs=1e-4
    )


def test_the_profile_of_a_group_without_deaths_beside_a_shared_covariate():
    rng, size, group = np.random.default_rng(1), np.linspace(-1, 2, 300), np.tile([0, 0, 0, 0, 1], 60)
    died = (rng.random(300) < expit(1.5 * size - 1)) & (group == 0)
    data = histories(np.column_stack([np.ones(300), ~died]), size=size, group=np.array(["a", "b"])[group])
    result = fit(data, survival="~ 0 + group + size", fixed={"detection": 1})

    def excess(limit, at):
        def neg2loglik(x):
            logits = np.where(group == 0, x[0] + x[1] * size, logit(limit) + x[1] * (size - at))
            return 2 * np.logaddexp(0, np.where(died, logits, -logits)).sum()

        return minimize(neg2loglik, [0, 0]).fun - result.summary["neg2loglik"] - ON_BOUNDARY

    rows = rows_of(result, "survival", group="b")
    expected = [brentq(excess, 0.01, 1 - 1e-9, args=float(at)) for at in rows["size"]]
    assert len(rows) == 3 and (1 - rows["lower"]).tolist() == pytest.approx(1 - np.array(expected), rel=0.01)


def test_bootstrap_intervals_are_the_binomial_quantiles():
    row = known_fate(30, 70, intervals="bootstrap", bootstrap=300).estimates.iloc[0]
    # Three standard errors of a 2.5% quantile from 300 replicates, and the step of 0.01 between values.
    assert (row.lower, row.upper) == pytest.approx(binom.ppf([0.025, 0.975], 100, 0.3) / 100, abs=0.03)


def test_the_last_survival_and_detection_are_confounded():
    result = fit(histories(simulate(400, 5, 0.8, 0.6)), survival="~ time", detection="~ time")
    assert (result.summary["n_parameters"], result.summary["n_estimable"]) == (8, 7)
    assert result.summary["confounded"] == [["survival (time 4)", "detection (time 5)"]]
    assert (
        result.estimates["estimate"].isna().tolist() == (result.estimates["status"] == "confounded").tolist()
    )
    assert result.summary["aic"] == pytest.approx(result.summary["neg2loglik"] + 14)


@pytest.mark.parametrize("scale", ["logit", "probability"])
def test_a_ridge_is_found_even_when_the_search_starts_at_its_end(scale):
    start = {"survival": 1.0, "detection": 0.3}
    result = fit(histories(["AA", "A0"], frequency=[30, 70]), starts=1, initial_values=start, scale=scale)
    assert result.summary["n_estimable"] == 1
    assert result.estimates["status"].tolist() == ["confounded"] * 2


def test_parameters_of_a_state_that_nobody_enters_are_not_shown():
    result = fit(histories(simulate(100, 4, 0.8, 0.6), "AB"), survival="~ state", forbidden=[["A", "B"]])
    unknown = result.estimates[result.estimates["status"] == "uninformed"]
    assert len(unknown) == 3 and unknown[["estimate", "se", "lower", "upper"]].isna().all(axis=None)
    assert (result.summary["n_parameters"], result.summary["n_estimable"]) == (4, 2)
    assert any("No data inform" in note for note in result.summary["notes"])


def test_a_coefficient_at_infinity_is_a_boundary_and_not_a_redundancy():
    data = histories(["AA", "A0"] * 2 + ["AA"] * 2, frequency=10, sex=list("ffffmm"), site=list("xxyyxy"))
    result = fit(data, survival="~ sex + site", fixed={"detection": 1})
    assert rows_of(result, "survival")["status"].tolist() == ["estimated"] * 2 + ["boundary"] * 2
    assert result.summary["n_estimable"] == 3 and result.summary["converged"]
    assert result.coefficients["estimate"].isna().tolist() == [False, True, False]


def test_probabilities_that_share_an_infinite_coefficient_get_its_profile():
    data = histories(["AA"] * 3, frequency=[4, 2, 1], dose=[1.0, 2.0, 5.0])
    table = rows_of(fit(data, survival="~ 0 + dose", fixed={"detection": 1}), "survival")
    dose = np.array([1.0, 2.0, 5.0])
    slope = brentq(lambda b: 2 * data.frequency @ np.log1p(np.exp(-b * dose)) - ON_BOUNDARY, -5, 5)
    assert table["status"].tolist() == ["boundary"] * 3 and table["upper"].tolist() == [1, 1, 1]
    assert table["lower"].tolist() == pytest.approx(1 / (1 + np.exp(-slope * dose)), abs=1e-3)


def test_a_covariates_units_do_not_matter():
    x = np.random.default_rng(0).normal(size=200)
    events = simulate(200, 4, lambda animal, *_: 1 / (1 + np.exp(-1 - x[animal])), 0.7)
    plain, shifted = (fit(histories(events, x=values), survival="~ x") for values in (x, 2e6 + 1000 * x))
    assert shifted.summary["neg2loglik"] == pytest.approx(plain.summary["neg2loglik"], abs=1e-6)
    assert shifted.coefficients.loc[1, ["estimate", "se"]].tolist() == pytest.approx(
        plain.coefficients.loc[1, ["estimate", "se"]] / 1000, rel=1e-5
    )


def test_away_from_a_maximum_the_covariance_is_the_nearest_positive_definite_matrix():
    quality = assess(model_of(histories(["A000"] * 3 + ["AA00"], frequency=50)), np.array([4.0, 4.0]))
    assert not quality.is_maximum
    assert (np.linalg.eigvalsh(quality.covariance) > 0).all() and np.isfinite(quality.se).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_better_of_two_optima_is_found_whatever_the_seed(seed):
    """Gimenez, Bayesian analysis of capture-recapture data with hidden Markov models, chapter 5."""
    result = reachmark.fit(
        histories(TWO_OPTIMA, "AB", frequency=4), fixed={"survival": 1}, seed=seed, bootstrap=0
    )
    optima = result.summary["optima"]
    assert [optimum["neg2loglik"] for optimum in optima[:2]] == pytest.approx([408.53, 411.58], abs=0.005)
    assert sum(optimum["starts"] for optimum in optima) == 30 and optima[1]["differences"]
    assert result.estimates["estimate"][[1, 3, 4]].tolist() == pytest.approx([0.583, 0.599, 0.844], abs=5e-4)


def test_the_probability_scale_agrees_with_the_logit_scale():
    data = histories(simulate(300, 6, 0.85, 0.5, [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]]), "ABC")
    logit, box = (
        plan(fit={"scale": scale, "bootstrap": 0, "starts": 4}, detection="~ state")
        for scale in ("logit", "probability")
    )
    searches = [
        run_part(build_model(data, own), own, 0, 1).neg2loglik.min() for own in (logit, box)
    ]  # before any polishing
    assert searches[0] == pytest.approx(searches[1], abs=1e-4)
    tables = [
        fit_plan(data, own).estimates[["estimate", "se", "lower", "upper"]].to_numpy() for own in (logit, box)
    ]
    assert tables[0] == pytest.approx(tables[1], abs=1e-4, nan_ok=True)


def test_starts_spread_over_jobs_give_the_same_fit():
    data, spread = histories(TWO_OPTIMA, "AB"), plan(fit={"jobs": 3, "bootstrap": 0, "starts": 7})
    together = fit_plan(
        data, spread, parts=[run_part(build_model(data, spread), spread, part, 1) for part in range(3)]
    )
    assert together.estimates.equals(fit_plan(data, spread).estimates)


def test_a_model_with_everything_fixed_has_a_likelihood():
    result = fit(histories(["AA", "A0"]), fixed={"survival": 0.5, "detection": 0.5})
    assert result.summary["neg2loglik"] == pytest.approx(-2 * np.log(0.25 * 0.75))


def test_random_effects_are_refused():
    with pytest.raises(ReachmarkError, match="needs `method: mcmc`"):
        fit(histories(["AA0"]), survival="~ (1 | time)")


def test_the_illinois_truth_is_inside_the_likelihood_ratio_region():
    _, simulated, data = illinois()
    result, model = (
        fit(data, detection="~ state:season", starts=3),
        model_of(data, detection="~ state:season"),
    )
    truth = model.labels.merge(simulated.truth, how="left")["estimate"].to_numpy().clip(1e-12)
    theta = least_squares(lambda x: np.log(model.values(x) / truth), np.zeros(55)).x
    assert model.values(theta) == pytest.approx(truth, abs=1e-6)
    assert 0 < -2 * model.log_likelihood(theta)[0] - result.summary["neg2loglik"] < chi2.ppf(0.99, 55)


def test_the_bootstrap_is_unbiased_with_losses_on_capture():
    events = simulate(1500, 6, 0.8, 0.6)
    resighted = (events > 0) & (events.cumsum(axis=1) > 1)
    lost = resighted & (np.random.default_rng(1).random(events.shape) < 0.4)
    events[lost.cumsum(axis=1) - lost > 0] = 0
    result = fit(histories(events, removed=lost.any(axis=1)), bootstrap=50, starts=1)
    estimate, se = result.estimates["estimate"].to_numpy(), result.estimates["se"].to_numpy()
    assert (np.abs(estimate - [0.8, 0.6]) < 3 * se).all()
    assert (np.abs(result.draws.values[0].mean(axis=0) - estimate) < 4 * se / np.sqrt(50)).all()
