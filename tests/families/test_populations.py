"""The closed population and the integrated model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, gammaln, logit

import reachmark
from reachmark import ReachmarkError
from reachmark.reproductions.yackulic import summarise_trials
from reachmark.reproductions.yackulic.closed import closed_trials
from site_studies import assert_matches, assert_recovers, coefficients
from studies import by_forward_algorithm, finite_differences, histories, model_of

CAUGHT = histories(["A00", "0A0", "00A", "AA0", "A0A", "0AA", "AAA"], frequency=[20, 17, 22, 6, 5, 7, 2])
ANIMALS, CAPTURES = 79, 101


def test_a_closed_population_with_behaviour_a_covariate_a_missed_occasion_and_a_loss():
    rows, weight = ["A0A0", "0A.A", "00AA", "0A00"], np.array([1.0, 2.5, 3.0, 0.5])
    data = histories(rows, removed=[False, False, False, True], weight=weight)
    model = model_of(data, family="closed", detection="~ marked + weight + Time")
    theta = np.random.default_rng(1).normal(size=4)
    b, expected = coefficients(model, theta)["detection"], []
    for h, row in enumerate(rows):
        sampled = [t for t in range(4) if row[t] != "."]
        p = {t: expit(b @ [1, "A" in row[:t], weight[h], t]) for t in sampled}
        never = np.prod([1 - expit(b @ [1, 0, weight[h], t]) for t in sampled])
        chances = [p[t] if row[t] == "A" else 1 - p[t] for t in sampled if not (h == 3 and t > 1)]
        expected.append(np.log(np.prod(chances) / (1 - never)))
    assert_matches(model, theta, expected)


def test_closed_abundance_by_maximum_likelihood_solves_its_equation():
    p = optimize.brentq(lambda p: 3 * p / (1 - (1 - p) ** 3) - CAPTURES / ANIMALS, 0.01, 0.9)
    fit = reachmark.fit(CAUGHT, family="closed", starts=2)
    assert fit.estimates["estimate"].item() == pytest.approx(p, rel=1e-6)
    assert fit.tables["totals"]["estimate"].item() == pytest.approx(ANIMALS / (1 - (1 - p) ** 3), rel=1e-6)
    assert fit.draws.values.mean() == pytest.approx(p, abs=4 * fit.estimates["se"].item() / np.sqrt(200))


def test_negative_binomial_draws_give_the_exact_posterior_of_abundance():
    """With a prior of 1 / N on abundance and a uniform one on capture, it has a closed form."""
    n = np.arange(ANIMALS, 3000)
    log_density = gammaln(n) - gammaln(n - ANIMALS + 1) + gammaln(3 * n - CAPTURES + 1) - gammaln(3 * n + 2)
    exact = stats.rv_discrete(values=(n, np.exp(log_density) / np.exp(log_density).sum()))
    ours = reachmark.fit(CAUGHT, "mcmc", 1, family="closed", warmup=200).tables["totals"].iloc[0]
    # Four Monte Carlo errors of a quantile from 2,000 effective draws, and the step of a whole animal.
    for column, share in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
        error = 4 * np.sqrt(share * (1 - share) / 2000)
        assert exact.ppf(share - error) - 1 <= ours[column] <= exact.ppf(share + error) + 1


def test_the_closed_trials_are_nearly_unbiased_when_capture_is_high():
    table = summarise_trials(closed_trials("high", 10, 1))
    assert (table["bias"].abs() < 4 * table["bias_se"]).all() and (table["bias_se"] < 10).all()


def test_a_closed_population_has_no_random_effect_of_the_animal():
    with pytest.raises(ReachmarkError, match="never caught have no random effect"):
        model_of(CAUGHT, "mcmc", family="closed", detection="~ (1 | animal)")


SURVIVAL, GROWTH, CAPTURE, START, IMMIGRANTS, RECRUITS = (
    np.array([0.6, 0.8]),
    0.3,
    np.array([0.2, 0.35]),
    [900, 400],
    30,
    1.1,
)
KEYS = {
    "family": "integrated",
    "detection": "~ state + survey",
    "fecundity": {"B": 2},
    "immigrants": ["B"],
    "recruits_when": {"spawning": "yes"},
    "spawning_lag": 2,
    "occasions_a_year": 2,
}


def projected(occasions, survival, growth, start, immigrants, recruits):
    n = [np.array(start, dtype=float)]
    for t in range(1, occasions):
        small, large = n[-1] * survival
        born = recruits * 2 * n[t - 2][1] if t % 2 == 0 else 0
        n.append(np.array([small * (1 - growth) + born, large + small * growth + immigrants]))
    return np.array(n)


def integrated_study(occasions, marked, seed=1):
    rng, passes = np.random.default_rng(seed), 1 + np.arange(occasions) % 3
    n, chance = (
        projected(occasions, SURVIVAL, GROWTH, START, IMMIGRANTS, RECRUITS / 2),
        1 - (1 - CAPTURE) ** passes[:, None],
    )
    events = np.zeros((marked, occasions), dtype=int)
    for row in events:
        first, state = rng.integers(2, occasions - 1), rng.integers(2)
        row[first] = state + 1
        for t in range(first + 1, occasions):
            if rng.random() > SURVIVAL[state]:
                break
            state = max(state, int(rng.random() < GROWTH))
            row[t] = (state + 1) * (rng.random() < chance[t, state])
    catches = [
        (survey, str(t + 1), "AB"[s], rng.poisson(share * p[s] * n[t, s]), share, tries, survey == "marking")
        for t in range(occasions)
        for survey, share, tries, p in [
            ("marking", 0.3, passes[t], chance[t]),
            ("trawl", 0.1 + t / 50, 1, expit(logit(CAPTURE) - 0.5)),
        ]
        for s in range(2)
        if t > 1 or survey == "trawl"
    ]
    table = pd.DataFrame(
        catches, columns=["survey", "time", "state", "count", "exposure", "passes", "marking"]
    )
    data = histories(events, "AB", occasions={"spawning": ["yes", "no"] * (occasions // 2)})
    return replace(data, catches=table.astype({"count": float})), n


def test_the_integrated_likelihood_is_the_marks_and_the_poisson_catches():
    data, _ = integrated_study(6, 12)
    model = model_of(data, **KEYS)
    theta = np.random.default_rng(2).normal(size=model.size)
    value = {
        name: rows.to_numpy()
        for name, rows in pd.Series(model.values(theta)).groupby(model.labels["parameter"])
    }
    growth, catches = value["growth"][0], data.catches
    n = projected(
        6, value["survival"], growth, value["initial"], value["immigration"][0], value["recruitment"][0]
    )
    t, s = catches["time"].astype(int) - 1, (catches["state"] == "B").astype(int)
    shown = model.labels.assign(p=model.values(theta)).query("parameter == 'detection'")
    p = 1 - (1 - catches.merge(shown, "left", ["survey", "state"])["p"]) ** catches["passes"]
    expected = stats.poisson.logpmf(catches["count"], catches["exposure"] * p * n[t, s]).sum()
    detection, marking = np.zeros((6, 2)), catches["marking"]
    detection[t[marking], s[marking]] = p[marking]
    rates = np.tile(value["survival"], (6, 1)), detection, np.tile([[1 - growth, growth], [0, 1]], (6, 1, 1))
    expected += sum(by_forward_algorithm(row, *rates) for row in data.events)
    ours, gradient = model.log_likelihood(theta)
    assert ours == pytest.approx(expected, rel=1e-11)
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), rel=1e-5
    )


def test_the_integrated_model_recovers_rates_and_abundance(seed=1):
    data, n = integrated_study(14, 1500, seed)
    fit = reachmark.fit(data, **KEYS, starts=4, bootstrap=40)
    estimates = fit.estimates[fit.estimates["survey"] != "trawl"]
    assert_recovers(estimates, [*SURVIVAL, GROWTH, *CAPTURE, *START, IMMIGRANTS, RECRUITS / 2], "integrated")
    assert_recovers(fit.tables["totals"], [*n.T.ravel(), *SURVIVAL**2], "integrated totals")


def test_expected_survival_is_the_centre_of_the_random_effects():
    data, expected = integrated_study(6, 12)[0], [{"state": "A", "value": 0.7}, {"state": "B", "value": 0.9}]
    model = model_of(data, "mcmc", **KEYS, survival="~ 0 + (1 | state)", expected_survival=expected)
    assert model.values(np.zeros(model.size))[:2] == pytest.approx([0.7, 0.9])
    with pytest.raises(ReachmarkError, match="no value between 0 and 1 for state B"):
        model_of(data, **KEYS, expected_survival=expected[:1])


def test_a_capture_without_a_marking_trip_is_refused():
    data = integrated_study(6, 12)[0]
    with pytest.raises(ReachmarkError, match="when the marking survey has no trip"):
        model_of(replace(data, catches=data.catches.query("time != '4'")), **KEYS)
