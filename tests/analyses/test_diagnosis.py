"""Each diagnosis against a closed form, an enumeration or a count by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logit

from reachmark.analyses.diagnosis.concordance import compare_methods
from reachmark.analyses.diagnosis.implied import predict_from_prior
from reachmark.analyses.diagnosis.ladder import at_strength, climb
from reachmark.analyses.diagnosis.modes import group_chains
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.inference.arviz_bridge import convergence, import_arviz, leave_one_out, power_sensitivity
from reachmark.inference.checks.influence import _chosen_part, find_influence, overlap
from reachmark.inference.checks.loo import compare_by_loo, cross_validate
from reachmark.inference.checks.predictive import NEVER, check_predictions
from reachmark.inference.density import Density
from reachmark.inference.draws import Draws
from reachmark.inference.fit import Fit
from reachmark.inference.mcmc import bayesian_fit
from reachmark.models.priors import build_prior, draw_from_prior, with_initial_values
from reachmark.runner.study import Study
from reachmark.study.priors import PriorSpec
from studies import histories, model_of, plan, simulate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draws_of(model, theta):
    return Draws(model.values(theta)[None], theta[None], model.levels)


def coin(alive, dead, rng, prior=(1, 1)):
    """Survival over one interval with certain detection, and exact draws from its Beta posterior."""
    model = model_of(histories(["AA", "A0"], frequency=[alive, dead]), "mcmc", fixed={"detection": 1})
    return model, draws_of(model, logit(rng.beta(prior[0] + alive, prior[1] + dead, (4000, 1))))


def around(model, **values):
    """A posterior with all its mass at these probabilities."""
    return draws_of(model, np.tile(with_initial_values(model, np.zeros(model.size), values), (100, 1)))


def fit_with_movement(matrices, rng):
    """A chain near each matrix, without a model, as from another kind of sampler."""
    states = list("ABCD")[: len(matrices[0])]
    labels = pd.DataFrame(
        [("movement", a, b) for a in states for b in states], columns=["parameter", "origin", "destination"]
    )
    values = np.array([np.hstack([rng.dirichlet(500 * np.array(row), 300) for row in m]) for m in matrices])
    fit = bayesian_fit(labels, False, Draws(values, values))
    fit.summary["method"] = "gibbs"
    return fit


@pytest.mark.parametrize("length", [100, 101])
def test_convergence_equals_arviz_with_ties_and_odd_lengths(rng, length):
    draws = np.dstack([rng.normal(size=(3, length)).cumsum(1).round(), rng.gamma(0.1, size=(3, length))])
    arviz, data = import_arviz(), xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    expected = [arviz.rhat(data), arviz.ess(data), arviz.ess(data, method="tail", prob=(0.05, 0.95))]
    table = convergence(np.dstack([draws, np.ones((3, length))]))
    np.testing.assert_allclose(table[:2].T, [result["x"] for result in expected], rtol=1e-9)
    assert table.loc[2].isna().all()


@pytest.mark.parametrize(
    ("prior", "posterior"), [((1, 1), (300, 100)), ((2, 1), (4, 6)), ((0.1, 6), (0.1, 300))]
)
def test_overlap_is_the_area_under_both_densities(rng, prior, posterior):
    edges = np.unique(np.concatenate([np.logspace(-300, 0, 20000), np.linspace(0, 1, 5000)]))
    exact = np.minimum(*(np.diff(stats.beta.cdf(edges, *shapes)) for shapes in (prior, posterior))).sum()
    found = overlap(*(rng.beta(*shapes, (20000, 1)) for shapes in (prior, posterior)))
    assert found[0] == pytest.approx(exact, abs=0.02)


def test_power_sensitivity_matches_the_exactly_scaled_posterior(rng):
    """For a Beta(a, b) prior, the power c of the log-odds' density is Beta(ca, cb)."""
    grid = np.linspace(*stats.beta.ppf([1 / 4000, 1 - 1 / 4000], 8 + 3, 2 + 9), 4000)

    def distance(power):
        p, q = (stats.beta.cdf(grid, 8 * c + 3, 2 * c + 9) for c in (1, power))
        return max(
            np.sqrt(np.sum(a * np.log2(2 * a / (a + b)) + b * np.log2(2 * b / (a + b))) / np.sum(a + b))
            for a, b in ((p, q), (1 - p, 1 - q))
        )

    model, draws = coin(3, 9, rng, (8, 2))
    prior = build_prior(model, {"survival": PriorSpec(beta=(8, 2))})
    row = find_influence(model, prior, model.values(draw_from_prior(prior, 4000, rng)), draws).table.iloc[0]
    exact = (distance(1.01) + distance(1 / 1.01)) / (2 * np.log2(1.01))
    assert row["prior_sensitivity"] == pytest.approx(exact, rel=0.15)
    assert row["decided_by"] == "both"


@pytest.mark.parametrize(("animals", "shapes", "verdict"), [(500, (1, 1), "data"), (1, (80, 80), "prior")])
def test_the_larger_source_of_information_decides(rng, animals, shapes, verdict):
    model, draws = coin(animals, animals, rng, shapes)
    prior = build_prior(model, {"survival": PriorSpec(beta=shapes)})
    found = find_influence(model, prior, model.values(draw_from_prior(prior, 4000, rng)), draws)
    assert list(found.table["decided_by"]) == [verdict, "fixed"]
    assert bool(found.notes) == (verdict == "prior")


def test_power_scaling_leaves_random_effects_alone():
    model = model_of(histories(["AAA0", "A0AA"]), "mcmc", survival="~ 1 + (1 | time)")
    density = Density(model, _chosen_part(model, build_prior(model, {})))
    effects, intercept, zero = np.zeros((3, model.size))
    effects[model.parameters[0].random_effects[0].columns], intercept[0] = 2.0, 2.0
    assert density.log_prior(effects) == density.log_prior(zero) > density.log_prior(intercept)


def test_loo_equals_exact_refits_and_counts_frequencies(rng):
    found = cross_validate(*coin(14, 6, rng))
    exact = np.log([14 / 21, 6 / 21])  # the mean of the Beta posterior without that one animal
    np.testing.assert_allclose(found.table["elpd"], exact, atol=0.03)
    each = np.repeat(found.table["elpd"], [14, 6])
    assert found.numbers["loo"]["elpd"] == pytest.approx(each.sum())
    assert found.numbers["loo"]["se"] == pytest.approx(each.std() * np.sqrt(20))
    assert not found.notes


def test_constant_and_stuck_draws_give_no_error(rng):
    stuck = np.minimum(rng.normal(size=200), 0)
    elpd, pareto_k = leave_one_out(np.column_stack([np.full(200, -1.0), -stuck]))
    assert elpd[0] == pytest.approx(-1) and np.isnan(pareto_k[0]) and pareto_k[1] == np.inf
    assert np.isnan(power_sensitivity(stuck[:, None], stuck)).all()


def test_loo_differences_are_paired_and_the_reference_has_converged():
    def fit(elpd, converged=True):
        table = pd.DataFrame({"frequency": [30.0, 10.0], "elpd": elpd})
        loo = {"elpd": table["frequency"] @ table["elpd"], "unreliable": 0}
        return Fit({"converged": converged, "diagnosis": {"loo": loo}}, None, None, tables={"loo": table})

    fits = {"worse": fit([-1.2, -9.4]), "best": fit([-1.0, -9.0]), "stuck": fit([-0.5, -1.0], False)}
    found = compare_by_loo(fits, [list(fits)])
    table, each = found.table.set_index("fit"), np.repeat([-0.2, -0.4], [30, 10])
    assert set(table["against"]) == {"best"}
    assert table.loc["worse", "difference"] == pytest.approx(-10)
    assert table.loc["worse", "difference_se"] == pytest.approx(each.std(ddof=1) * np.sqrt(40))
    assert found.notes == ["In cross-validation, best predicts better than worse (by 10.0, SE 0.6)."]


def test_predictive_tables_match_counts_by_hand_and_their_expectations(rng):
    model = model_of(histories(["AB0", "A0A", "A00"], "AB", frequency=[100, 60, 40]), "mcmc")
    found = check_predictions(model, around(model, survival=0.8, detection=0.5, movement=0.25), rng)
    cells = found.table.set_index(["check", "row", "column"]).sort_index()
    observed = cells.query("observed > 0")["observed"]
    assert observed["transitions"].to_dict() == {
        ("A", "A"): 60,
        ("A", "B"): 100,
        ("A", NEVER): 40,
        ("B", NEVER): 100,
    }
    assert observed["m-array", "A at 1"].to_dict() == {"A at 3": 60, "B at 2": 100, NEVER: 40}
    assert observed["delays", "A"].to_dict() == {"seen after 1": 100, "seen after 2": 60, NEVER: 40}
    expected = cells["expected"]["m-array", "A at 1"]
    assert expected["B at 2"] == pytest.approx(200 * 0.8 * 0.25 * 0.5, abs=1.5)
    assert expected["A at 3"] == pytest.approx(200 * 0.4**2 * (0.75**2 + 0.25**2), abs=1.5)
    assert "do not reproduce the transition table" in found.notes[0]


def test_predictive_checks_pass_a_true_model_and_fail_hidden_differences(rng):
    def p_values(detection):
        model = model_of(histories(simulate(600, 10, 0.9, detection)), "mcmc")
        return check_predictions(model, around(model, survival=0.9, detection=0.5), rng).numbers[
            "predictive_p"
        ]

    assert min(p_values(0.5).values()) >= 0.02
    mixed = p_values(lambda animal, t, state: 0.1 + 0.8 * (animal % 2))
    assert mixed["delays"] < 0.02 and mixed["m-array"] < 0.02


def test_checks_fall_back_on_events_when_histories_are_not_releases(rng):
    model = model_of(histories(["AAA", "AA0", "A0A"], frequency=10), "mcmc")
    twice = {name: np.repeat(getattr(model.sequences, name), 2, axis=2) for name in ("context", "event")}
    twice["event"][:, 0] = 0
    visits = replace(model, sequences=replace(model.sequences, **twice))
    table = check_predictions(visits, around(visits, survival=0.8, detection=0.5), rng).table
    observed = table.groupby("check")["observed"].agg(list).to_dict()
    # Both visits of 40 occasions have a detection. Twenty animals have one such occasion, and ten have two.
    assert observed == {"events": [40, 40], "visits": [0, 40], "occasions": [20, 10]}
    np.testing.assert_allclose(table["expected"][:2], [30 * 0.8, 30 * 0.64], atol=1.5)


def test_losses_on_capture_are_no_misfit(rng):
    events = simulate(600, 4, 0.8, 0.5)
    removed = (events[:, 0] > 0) & (events[:, 1] > 0)
    events[removed, 2:] = 0
    model = model_of(histories(events, removed=removed), "mcmc")
    assert not check_predictions(model, around(model, survival=0.8, detection=0.5), rng).notes


def test_a_study_too_large_to_simulate_goes_without_predictive_checks(rng):
    model, draws = coin(1e9, 1e9, rng)
    assert "too large" in check_predictions(model, draws, rng).notes[0]
    found = predict_from_prior(model, draws.theta[0], draws.values[0], False, rng)
    assert set(found.table["kind"]) == {"probability"}


def test_prior_predictive_gives_the_moments_of_the_priors(rng):
    model = model_of(histories(["AA", "B0", "CC"], "ABC", frequency=50), "mcmc")
    priors = {"survival": {"beta": [90, 10]}, "detection": {"beta": [20, 80]}}
    priors["movement"] = {"dirichlet": {"by_distance": [6, 1, 1]}}
    theta = draw_from_prior(build_prior(model, plan("mcmc", {"priors": priors}).fit.priors), 1000, rng)
    found = predict_from_prior(model, theta, model.values(theta), True, rng)
    table = found.table.set_index("quantity")
    means = {"survival": 0.9, "movement: stay": 0.75, "movement: further": 0.125, "B": 1 / 3}
    for name, mean in (means | {"animals seen again": 0.18}).items():
        assert table.loc[name, "estimate"] == pytest.approx(mean, abs=0.025)
    assert table.loc["animals seen again", "observed"] == pytest.approx(2 / 3)
    assert "animals seen again (67%" in found.notes[0]


def test_chains_are_grouped_and_a_wanderer_does_not_join_two_modes(rng):
    values = rng.normal(size=(5, 400, 30))
    assert len(group_chains(values)) == 1
    values[[1, 3], :, 7] += 8
    values[4, :200, 7] += 8
    assert [[c for c in chains if c != 4] for chains in group_chains(values)] == [[0, 2], [1, 3]]


NEIGHBOURLY = [[0.8, 0.19, 0.01], [0.1, 0.8, 0.1], [0.01, 0.19, 0.8]]
SKIPPING = [[0.6, 0.02, 0.38], *NEIGHBOURLY[1:]]


def test_a_skip_in_one_mode_is_found_and_survives_storage(rng, tmp_path):
    fit = diagnose(None, plan("mcmc"), fit_with_movement([NEIGHBOURLY] * 3 + [SKIPPING], rng), True)
    assert [mode["chains"] for mode in fit.summary["diagnosis"]["modes"]] == [[1, 2, 3], [4]]
    assert any("2 different modes" in note for note in fit.summary["notes"])
    assert "A to C in mode 2" in fit.summary["notes"][-1]
    fit.save(tmp_path)
    (skip,) = Fit.load(tmp_path).tables["skips"].itertuples()
    assert (skip.mode, skip.origin, skip.destination, skip.flagged, skip.converged) == (
        2,
        "A",
        "C",
        True,
        False,
    )
    assert (skip.estimate, skip.between) == pytest.approx((0.38, 0.02), abs=0.01)


def test_skips_need_ordered_states_and_a_choice(rng):
    fit = fit_with_movement([SKIPPING] * 2, rng)
    assert "skips" not in diagnose(None, plan("mcmc"), fit).tables
    assert diagnose(None, plan("mcmc"), fit, True).summary["diagnosis"]["skips"] == 1
    fit.estimates.loc[1, "status"] = "fixed"
    assert diagnose(None, plan("mcmc"), fit, True).summary["diagnosis"]["skips"] == 0


def test_concordance_tells_disagreement_from_a_boundary():
    def fit(*rows):
        table = pd.DataFrame(rows, columns=["state", "estimate", "lower", "upper", "status"])
        return Fit({"converged": True}, table.assign(parameter="detection"), None)

    mle = fit(
        ("near", 0.5, 0.4, 0.6, "estimated"),
        ("far", 0.3, 0.2, 0.4, "estimated"),
        ("zero", 0.0, 0.0, 0.1, "boundary"),
        ("lifted", 0.0, 0.0, 0.01, "boundary"),
        ("unknown", np.nan, np.nan, np.nan, "confounded"),
        ("given", 1.0, 1.0, 1.0, "fixed"),
    )
    means = {"given": 1.0, "unknown": 0.5, "lifted": 0.05, "zero": 0.05, "far": 0.6, "near": 0.51}
    mcmc = fit(*((state, mean, mean - 0.04, mean + 0.04, "estimated") for state, mean in means.items()))
    found = compare_methods({"a": mle, "b": mcmc}, [("a", "b")])
    assert list(found.table["verdict"]) == ["agree", "disagree", "boundary", "disagree", "not estimable"]
    assert "2 estimates of 5: detection (state far) is 0.30 against 0.60" in found.notes[0]


def test_strength_runs_from_flat_through_the_given_prior():
    gamma = PriorSpec(gamma={"shape": {"by_distance": [4, 1, 0.1]}, "rate": [[1, 4], [4, 1]]})
    for prior in (gamma, PriorSpec(beta=(2, 0.5)), PriorSpec(normal=(1, 0.625), coefficients={"a": (2, 5)})):
        assert at_strength(prior, 1) == prior
    assert at_strength(gamma, 0).gamma.shape.by_distance == [1, 1, 1]
    assert at_strength(gamma, 2).gamma.shape.by_distance == pytest.approx([7, 1, 0.01])
    assert at_strength(gamma, 0.5).gamma.rate == [[1, 2], [2, 1]]
    assert at_strength(PriorSpec(normal=(1, 0.625)), 0.5).normal == (0.5, 1.25)


@pytest.mark.parametrize(
    ("converged", "start"),
    [([True, False, True, True], 2), ([True] * 4, 0), ([True, True, True, False], None)],
)
def test_a_ladder_converges_only_where_all_stronger_rungs_do(converged, start):
    about = {"max_rhat": 1, "min_ess_bulk": 1, "divergences": 0, "modes": 1, "parameter": "survival"}
    rungs = [
        pd.DataFrame([{"strength": k, "converged": c, "estimate": k / 4, **about}])
        for k, c in enumerate(converged)
    ]
    found = climb(rungs[::-1]).numbers["converges_from"]
    assert np.isnan(found) if start is None else found == start


def study_with(**keys):
    fits = {
        "mle": {"model": "a", "method": "mle"},
        "flat": {"model": "a", "method": "mcmc"},
        "timed": {"model": "b", "method": "mcmc", "priors": {"detection": {"beta": [2, 1]}}},
        "males": {"model": "a", "method": "mcmc", "where": {"sex": "m"}},
    }
    models = {"a": {}, "b": {"survival": "~ time"}}
    return Study.model_validate(
        {"name": "s", "data": {"histories": "h"}, "models": models, "fits": fits, **keys}
    )


def test_only_like_fits_are_compared():
    study = study_with()
    assert study.method_pairs() == [("mle", "flat")]
    assert study.loo_rivals() == [["flat", "timed"], ["males"]]
    assert not study.states_are_ordered and study_with(ordered_states=True).states_are_ordered


@pytest.mark.parametrize(
    ("name", "strengths", "words"),
    [
        ("timd", [0, 1], "Did you mean 'timed'"),
        ("mle", [0, 1], "`method: mcmc`"),
        ("flat", [0, 1], "no `priors`"),
        ("timed", [0, 1, 1], "1 is repeated"),
    ],
)
def test_a_ladder_that_cannot_be_climbed_is_a_fault(name, strengths, words):
    ((place, message),) = study_with(ladders={name: strengths}).diagnosis_faults()
    assert place == ("ladders", name) and words in message
