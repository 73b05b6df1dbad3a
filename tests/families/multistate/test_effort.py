"""The battery and effort keys, against the matrices printed by Stanton et al. (2024)."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import studies
from reachmark.inference.density import Density
from reachmark.models.priors import build_prior

STATES, OCCASIONS = "ABC", 9


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    receivers = rng.integers(1, 9, (OCCASIONS, 3)) * rng.uniform(0.8, 1, (OCCASIONS, 3))
    receivers[2:4, 0] = 0
    events = studies.simulate(
        60, OCCASIONS, 0.9, lambda _, t, s: 0.6 * (receivers[t, s] > 0), np.eye(3) / 2 + 1 / 6
    )
    expiry = np.minimum(np.argmax(events > 0, axis=1) + rng.geometric(0.15, len(events)), OCCASIONS)
    events[np.arange(OCCASIONS) >= expiry[:, None]] = 0
    return studies.histories(events, STATES, effort=receivers, expiry=expiry)


def stantons_likelihood(data, phi, delta, psi, rho):
    """Alive in each pool, dead, alive with an expired battery, dead with one. Columns are origins."""
    pools = len(psi)
    dead, alive_expired, dead_expired = pools, pools + 1, pools + 2
    step = np.zeros((pools + 3, pools + 3))
    step[:pools, :pools] = phi * delta * psi.T
    step[pools:, :pools] = np.array([(1 - phi) * delta, phi * (1 - delta), (1 - phi) * (1 - delta)])[:, None]
    step[[dead, dead_expired], dead] = delta, 1 - delta
    step[[alive_expired, dead_expired], alive_expired] = phi, 1 - phi
    step[dead_expired, dead_expired] = 1
    total = 0.0
    for events, first, expiry in zip(data.events, data.first, data.expiry, strict=True):
        mass = np.eye(pools + 3)[events[first] - 1]
        for t in range(first + 1, len(events)):
            if t >= expiry:
                seen = np.append(np.zeros(pools), [0, 1, 1])
            elif events[t]:
                seen = np.append(rho[t] * (np.arange(pools) == events[t] - 1), [0, 0, 0])
            else:
                seen = np.append(1 - rho[t], [1, 0, 0])
            mass = seen * (step @ mass)
        total += np.log(mass.sum())
    return total


def named(model, theta):
    values = model.labels.assign(value=model.values(theta)).groupby("parameter")["value"]
    labels, combinations = model.coefficients()
    terms = dict(zip(labels["term"], combinations @ theta, strict=True))
    return {name: own.to_numpy() for name, own in values}, terms


@pytest.mark.parametrize("method", ["mle", "mcmc"])
@pytest.mark.parametrize(
    "effort", [{"link": "logistic"}, {"link": "logistic", "intercept": -2.5}, {"link": "per_receiver"}]
)
def test_likelihood_is_stantons(data, method, effort):
    model = studies.model_of(data, method, battery="~ 1", effort=effort)
    theta = np.random.default_rng(1).normal(0.3, 0.5, model.size)
    values, terms = named(model, theta)
    if effort["link"] == "logistic":
        beta = np.array([terms[f"state[{state}]:receivers"] for state in STATES])
        rho = expit(effort.get("intercept", -5) + beta * data.effort)
    else:
        rho = 1 - (1 - values["receiver_detection"]) ** data.effort
    expected = stantons_likelihood(
        data, *values["survival"], *values["battery"], values["movement"].reshape(3, 3), rho
    )
    for kernel in ("m-array", "forward-backward"):
        assert model.log_likelihood(theta, kernel)[0] == pytest.approx(expected, rel=1e-10)
    assert values["detection"] == pytest.approx(rho[1:].T.ravel())
    slopes = studies.finite_differences(lambda x: model.log_likelihood(x)[0], theta)
    assert model.log_likelihood(theta)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_priors_are_stantons(data):
    model = studies.model_of(data, "mcmc", battery="~ 1", effort={})
    density = Density(model, build_prior(model, {}))

    def expected(theta):
        """Uniform and Dirichlet priors leave only the Jacobians of their logits."""
        values, terms = named(model, theta)
        beta = [terms[f"state[{state}]:receivers"] for state in STATES]
        mean, sd = terms["mean of coefficients"], values["detection_sd"].item()
        uniform = np.array([*values["survival"], *values["battery"], sd / 5])
        jacobian = np.log(uniform * (1 - uniform)).sum() + np.log(values["movement"]).sum()
        return stats.norm.logpdf(beta, mean, sd).sum() + stats.norm.logpdf(mean) + jacobian

    points = np.random.default_rng(2).normal(size=(4, model.size))
    assert np.ptp([density.log_prior(theta) - expected(theta) for theta in points]) < 1e-9


def test_battery_factors_out_of_the_likelihood(data):
    """Expiry is seen for dead fish too, so the rest is the likelihood of histories cut at expiry."""
    with_battery = studies.model_of(data, battery="~ 1", effort={})
    censored = studies.model_of(data, censor_at_expiry=True, effort={})
    theta = np.random.default_rng(4).normal(size=with_battery.size)
    battery = next(p.columns for p in with_battery.parameters if p.name == "battery")
    delta, lasted = expit(theta[battery].item()), (data.expiry - 1 - data.first).sum()
    own = lasted * np.log(delta) + (data.expiry < OCCASIONS).sum() * np.log(1 - delta)
    rest = censored.log_likelihood(np.delete(theta, battery))[0]
    assert with_battery.log_likelihood(theta)[0] == pytest.approx(own + rest)
