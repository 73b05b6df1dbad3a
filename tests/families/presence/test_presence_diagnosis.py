"""Decoding, prior draws, predictive checks and cross-validation of the presence model. Data are simulated."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit, logsumexp, poch

from reachmark.analyses.decoding.hidden_states import decode
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.families.fitting import build_model, fit_plan
from reachmark.families.presence.diagnosis import cross_validate_animals
from reachmark.families.presence.keys import PresenceSimulation
from reachmark.families.presence.matrices import PresenceMatrices
from reachmark.families.presence.priors import beta_shapes, draw_shared, with_new_animals
from reachmark.families.presence.simulation import simulate_presence
from reachmark.inference.checks.predictive import check_predictions
from reachmark.inference.checks.replicates import Events, with_given_events
from reachmark.inference.draws import Draws
from reachmark.inference.fit import Fit
from reachmark.limits import MISFIT
from studies import histories, plan

FORMULAS = {"detection": "~ flow", "stay_here": "~ flow", "stay_away": "~ mass", "survival": "~ flow"}
FLOW = np.array([0.0, 1, 1, 0, 3, 0, 1])


def presence(data, **keys):
    return build_model(data, plan("gibbs", family="presence", **keys))


def at(thetas):
    thetas = np.atleast_2d(thetas)[None]
    return Draws(thetas[:, :, :0], thetas)


def shared_of(*shapes):
    """For Betas with these (a, b), by SciPy's moments of a logit."""
    moments = np.array([np.subtract(*(stats.loggamma(s).mean() for s in pair)) for pair in shapes])
    variances = np.array([sum(stats.loggamma(s).var() for s in pair) for pair in shapes])
    return np.append(moments, logit(np.sqrt(variances) / 5))


@pytest.mark.parametrize("keys", [{}, FORMULAS])
def test_decoded_states_are_those_of_every_path(keys):
    data = histories(["A00A000", "0A0.0A0"], occasions={"flow": FLOW}, mass=[1.0, 3.0])
    model = presence(data, **keys)
    theta = np.random.default_rng(1).normal(0.4, 0.7, model.size)
    fit = Fit({}, None, None, draws=at(theta))
    found = decode(PresenceMatrices.of(model), fit, seed=1)
    states, (shared, logits) = 3 if keys else 2, model.split(theta)
    effects = model.by_parameter(shared[6:])
    for i, animal in enumerate(model.animals):
        p, here, away, lives = (
            expit([*logits[i], 0 if keys else np.inf][k] + (part.design @ effects[k])[part.row[i]])
            for k, part in enumerate(model.parts)
        )
        times, chances = np.flatnonzero(model.at_risk[i]), {}
        for rest in itertools.product(range(states), repeat=len(times)):
            path, chance = (0, *rest), 1.0
            for t, was, now in zip(times, path, rest, strict=False):
                moves = [[here[t], 1 - here[t]], [1 - away[t], away[t]]]
                chance *= (now == 2) if was == 2 else 1 - lives[t] if now == 2 else lives[t] * moves[was][now]
                chance *= [1 - p[t] * (now == 0), p[t] * (now == 0), 1][model.events[i, t]]
            chances[path] = chance
        expected = np.average(np.eye(states)[list(map(list, chances))], 0, list(chances.values()))
        own = {name: table[table["animal"] == animal] for name, table in found.items() if "animal" in table}
        assert own["hidden_states"]["fully_conditional"].tolist() == pytest.approx(expected.ravel(), abs=1e-6)
        likeliest = max(chances, key=chances.get)
        assert own["paths"]["viterbi"].tolist() == [("Here", "Away", "dead")[state] for state in likeliest]


@pytest.mark.parametrize("prior", [(0.1, 0.1), (3, 2), (2, 2000)])
def test_draws_from_the_priors(prior):
    """The last has nearly all its mass beyond the limit on the SD."""
    model = presence(histories(["A0A"] * 2), precision_prior=prior, mean_prior=(1, 2))
    shared = draw_shared(model, 5000, np.random.default_rng(1))
    precision, gamma = (5 * expit(shared[:, 3])) ** -2, stats.gamma(prior[0], scale=1 / prior[1])
    assert stats.kstest(gamma.sf(precision) / gamma.sf(1 / 25), "uniform").pvalue > 0.001
    assert stats.kstest(shared[:, 0], stats.norm(1, 2).cdf).pvalue > 0.001


def test_new_animals_follow_their_betas():
    shapes, model = [(4, 2), (0.3, 3), (15, 5)], presence(histories(["A0A"], frequency=4000))
    logits = model.split(with_new_animals(model, shared_of(*shapes), np.random.default_rng(1)))[1]
    for own, pair in zip(expit(logits).T, shapes, strict=True):
        assert stats.kstest(own, stats.beta(*pair).cdf).pvalue > 0.001


def test_a_simulated_study_keeps_first_sightings_gaps_in_sampling_and_losses():
    data = histories(["0A0.00A0", "A0.00A00"], frequency=200, removed=[False, True])
    matrices = PresenceMatrices.of(presence(data))
    new = with_given_events(matrices, shared_of((4, 2), (6, 2), (3, 3)), np.random.default_rng(1))
    seen = new.sequences.event[:, :, 0].reshape(2, 200, 8).mean(axis=1)
    assert seen[0, [0, 1, 3]].tolist() == [0, 1, 0] and seen[1, [0, 2, 6, 7]].tolist() == [1, 0, 0, 0]
    assert seen[0, 2] == pytest.approx(4 / 6 * 6 / 8, abs=3 * 0.5 / np.sqrt(200))
    events = Events.of(new.sequences)
    left_after_the_last = events.occasions_left[~events.has_next]
    assert left_after_the_last[:200].any() and not left_after_the_last[200:].any()


def test_the_checks_pass_the_true_population_and_fail_one_of_two_kinds():
    shapes = {"detection": (4, 4), "stay_here": (12, 3), "stay_away": (6, 6)}

    def p_values(data):
        draws = at(np.tile(shared_of(*shapes.values()), (100, 1)))
        found = check_predictions(PresenceMatrices.of(presence(data)), draws, np.random.default_rng(1), True)
        return found.numbers["predictive_p"]

    def study(animals, **changed):
        return simulate_presence(PresenceSimulation(animals=animals, occasions=80, **shapes | changed))[0]

    assert min(p_values(study(80)).values()) >= MISFIT
    shy, bold = (study(40, detection=pair).events for pair in [(20, 80), (80, 20)])
    assert p_values(histories(np.vstack([shy, bold])))["shares"] < MISFIT


@pytest.mark.parametrize("spread", [-1.5, -4], ids=["unlike animals", "nearly equal animals"])
def test_cross_validation_equals_leaving_each_animal_out_exactly(spread, monkeypatch):
    """The prior is 40 populations, and the Betas' moments integrate these polynomial likelihoods exactly."""
    rng, model = (
        np.random.default_rng(1),
        presence(histories(["AA0A0AAA", "A000000A", "AA000000", "A0A0A000"])),
    )
    populations = rng.normal([0.5, 1, 0.5, *[spread] * 3], np.repeat([0.5, 0.1], 3), (40, 6))
    marginal, nodes = np.empty((40, 4)), np.linspace(0.05, 0.95, 8)
    grid = np.repeat(logit(list(itertools.product(nodes, repeat=3)))[:, None], 4, axis=1)
    for shared, row in zip(populations, marginal, strict=True):
        a, b = beta_shapes(model, shared)
        moments = poch(a, np.arange(8)[:, None]) / poch(a + b, np.arange(8)[:, None])
        weights = np.linalg.solve(np.vander(nodes, increasing=True).T, moments)
        row[:] = np.log(
            np.einsum("i,j,k->ijk", *weights.T).ravel() @ np.exp(model.log_likelihoods(shared, grid))
        )
    total = marginal.sum(axis=1, keepdims=True)
    exact = logsumexp(total) - logsumexp(total - marginal, axis=0)
    within = logsumexp(total + marginal, axis=0) - logsumexp(total)

    thetas, cumulative = [], np.exp(total - logsumexp(total)).cumsum()
    # Each population as often as its posterior says, so that only the estimator's own error is left.
    for k, count in enumerate(np.diff((5000 * cumulative).round().astype(int), prepend=0)):
        logits = logit(rng.beta(*beta_shapes(model, populations[k]), (4000, 4, 3)))
        likelihood = np.exp(model.log_likelihoods(populations[k], logits))
        own = [logits[rng.choice(4000, count, p=p / p.sum()), i] for i, p in enumerate(likelihood.T)]
        thetas += [np.append(populations[k], animals) for animals in np.stack(own, axis=1)]
    monkeypatch.setattr("reachmark.families.presence.diagnosis._LOO_DRAWS", 5000)
    found = cross_validate_animals(model, at(thetas), rng)
    # Over three standard errors of a mean of 5,000 ratios whose logarithms have an SD of 1.
    assert found.table["elpd"].to_numpy() == pytest.approx(exact, abs=0.05)
    assert found.numbers["loo"]["p_loo"] == pytest.approx((within - exact).sum(), abs=0.1)


@pytest.mark.slow
def test_a_prior_that_decides_survival_is_named():
    shapes = {"detection": (12, 4), "stay_here": (12, 3), "stay_away": (12, 3)}
    data = simulate_presence(PresenceSimulation(animals=20, occasions=200, **shapes))[0]
    mortal = {"survival": "~ 1", "survival_prior": (9, 0.1)}
    wanted = plan("gibbs", {"chains": 2, "draws": 500}, family="presence", **mortal)
    fit = diagnose(build_model(data, wanted), wanted, fit_plan(data, wanted))
    decided_by = fit.tables["influence"].set_index("parameter")["decided_by"]
    assert decided_by["survival"] == "prior" and decided_by["detection"] != "prior"
    assert min(fit.summary["diagnosis"]["predictive_p"].values()) >= MISFIT
