"""The posterior against SciPy's densities, and the sampler against a grid and against conjugate results."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax

import reachmark
from reachmark.errors import ReachmarkError
from reachmark.families.fitting import build_model, fit_plan, run_part
from reachmark.inference.chains import chain_start
from reachmark.inference.density import Density
from reachmark.inference.draws import Draws
from reachmark.inference.mcmc import bayesian_fit
from reachmark.models.priors import build_prior, draw_from_prior
from reachmark.study.priors import PriorSpec
from studies import finite_differences, histories, model_of, plan, rows_of, simulate

SMALL = histories(["AB0C", "B0A0", "CCB0"], "ABC")
QUICK = {"warmup": 300, "draws": 300}


def prior_of(model, **specs):
    return build_prior(model, {name: PriorSpec(**spec) for name, spec in specs.items()})


def assert_within_monte_carlo_error(rows, mean, sd):
    assert (np.abs(rows["estimate"] - mean) < 4 * sd / np.sqrt(rows["ess_bulk"])).all()
    assert rows["se"].to_numpy() == pytest.approx(sd, rel=0.08)


def test_the_sampler_matches_a_posterior_computed_on_a_grid():
    counts = {"AAA": 2, "A0A": 3, "AA0": 4, "A00": 9}
    phi, p = np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2, indexing="ij")
    chances = [(phi * p) ** 2, phi**2 * (1 - p) * p, phi * p * (1 - phi * p)]
    density = np.prod(
        [c**n for c, n in zip([*chances, 1 - sum(chances)], counts.values(), strict=True)], axis=0
    )
    density *= stats.beta.pdf(phi, 2, 1) * stats.beta.pdf(p, 0.7, 3)
    mean, square = (np.array([np.average(x**k, weights=density) for x in (phi, p)]) for k in (1, 2))
    priors = {"survival": {"beta": [2, 1]}, "detection": {"beta": [0.7, 3]}}
    result = reachmark.fit(
        histories(list(counts), frequency=list(counts.values())), "mcmc", priors=priors, draws=5000
    )
    assert result.summary["converged"] and result.summary["divergences"] == 0
    assert_within_monte_carlo_error(result.estimates, mean, np.sqrt(square - mean**2))


def test_with_certain_detection_movement_is_dirichlet():
    data = histories(["AA", "AB", "BB", "CB"], "ABC", frequency=[20, 5, 9, 2])
    priors = {"movement": {"gamma": {"shape": {"by_distance": [4, 1, 0.1]}}}}
    result = reachmark.fit(data, "mcmc", fixed={"survival": 1, "detection": 1}, priors=priors, draws=5000)
    shapes = np.array([[24, 6, 0.1], [1, 13, 1], [0.1, 3, 4]])
    marginal = stats.beta(shapes.ravel(), (shapes.sum(axis=1, keepdims=True) - shapes).ravel())
    uniform, ess = (
        marginal.cdf(result.draws.pooled()[0][:, 2:]),
        rows_of(result, "movement")["ess_bulk"].to_numpy(),
    )
    for level in (0.05, 0.5, 0.95):
        assert (np.abs((uniform < level).mean(axis=0) - level) < 4 * 0.5 / np.sqrt(ess)).all()
    assert result.summary["divergences"] == 0


def test_normalised_gammas_with_unequal_rates():
    shape, rate = np.array([[3, 1, 0.5]] * 3), np.array([[1, 4, 0.3]] * 3)
    keys = {
        "priors": {"movement": {"gamma": {"shape": shape.tolist(), "rate": rate.tolist()}}},
        "draws": 3000,
    }
    # Every animal dies at once, so the data say nothing about movement.
    result = reachmark.fit(histories(["A0"], "ABC"), "mcmc", fixed={"survival": 0, "detection": 1}, **keys)
    gammas = np.random.default_rng(0).gamma(shape[0], 1 / rate[0], (400_000, 3))
    direct = gammas / gammas.sum(axis=1, keepdims=True)
    assert_within_monte_carlo_error(
        rows_of(result, "movement"), np.tile(direct.mean(0), 3), np.tile(direct.std(0), 3)
    )
    model = model_of(SMALL)
    drawn = model.values(draw_from_prior(prior_of(model, **keys["priors"]), 40_000, np.random.default_rng(1)))
    assert drawn[:, 2:].mean(axis=0) == pytest.approx(np.tile(direct.mean(0), 3), abs=0.006)


def test_log_prior_differences_match_scipy():
    model = model_of(SMALL, "mcmc", survival="~ Time + (1 | time)")
    specs = {
        "survival": {"normal": [1, 2], "coefficients": {"Time": [0, 0.3]}},
        "detection": {"beta": [3, 2]},
        "movement": {"dirichlet": 0.5},
    }
    density, survival = Density(model, prior_of(model, **specs)), model.parameters[0]

    def expected(theta):
        effect, p = survival.random_effects[0], expit(theta[model.parameters[1].columns][0])
        rows = softmax(np.pad(theta[model.parameters[2].columns].reshape(3, 2), ((0, 0), (1, 0))), axis=1)
        return (
            stats.norm.logpdf(survival.to_coefficients @ theta[survival.columns], [1, 0], [2, 0.3]).sum()
            + stats.norm.logpdf(theta[effect.columns]).sum()
            + stats.logistic.logpdf(theta[effect.sd_parameter])
            + stats.beta.logpdf(p, 3, 2)
            + np.log(p * (1 - p))
            + sum(stats.dirichlet.logpdf(row, [0.5] * 3) + np.log(row).sum() for row in rows)
        )

    a, b = np.random.default_rng(0).normal(size=(2, model.size))
    assert density.log_prior(a) - density.log_prior(b) == pytest.approx(expected(a) - expected(b))


def test_the_samplers_coordinates_leave_the_posterior_unchanged():
    model = model_of(SMALL)
    density = Density(model, prior_of(model, movement={"dirichlet": 0.1}))
    density.fit_spline(0)
    for z in np.random.default_rng(0).normal(0, [[1], [8]], (2, model.size)):
        (theta,), _ = density.to_theta(z[None])
        slopes = np.diag(finite_differences(lambda x: density.to_theta(x[None])[0][0], z))
        value, gradient = density.sampler_log_density(z)
        assert value == pytest.approx(density.log_posterior(theta)[0] + np.log(slopes).sum())
        assert gradient == pytest.approx(
            finite_differences(lambda x: density.sampler_log_density(x)[0], z), abs=1e-5
        )
        assert density.to_z(theta) == pytest.approx(z, abs=1e-4)


def test_the_same_seed_gives_the_same_draws_on_any_cores_or_jobs():
    own = plan("mcmc", QUICK | {"jobs": 2})
    one, two = (fit_plan(SMALL, own, cores).draws.theta for cores in (1, 2))
    spread = fit_plan(
        SMALL, own, parts=[run_part(build_model(SMALL, own), own, part, 1) for part in (1, 0)]
    ).draws.theta
    assert np.array_equal(one, two) and np.array_equal(one, spread)
    assert not np.array_equal(one[0], one[1])
    assert not np.array_equal(one, fit_plan(SMALL, plan("mcmc", QUICK | {"seed": 2})).draws.theta)


def test_sampling_until_a_target_is_met():
    data = histories(simulate(100, 5, 0.8, 0.6))
    result = reachmark.fit(data, "mcmc", warmup=200, draws=100, until={"ess": 1000})
    assert result.summary["min_ess_bulk"] >= 1000 and result.summary["draws"] in (200, 400, 800, 1600)
    capped = reachmark.fit(data, "mcmc", warmup=200, draws=50, until={"ess": 10**6, "max_draws": 80})
    assert capped.summary["draws"] == 80 and any("was not met" in note for note in capped.summary["notes"])


def test_chains_start_at_their_initial_values():
    given = [{"survival": 0.9, "movement": {"by_distance": [0.6, 0.2]}}, {"movement": 0.1}]
    model, spec = model_of(SMALL), plan("mcmc", {"initial_values": given}).fit
    first, second = (model.values(chain_start(model, spec, chain)) for chain in (0, 1))
    assert first[[0, 2, 3, 4]] == pytest.approx([0.9, 0.6, 0.2, 0.2])
    assert second[2:5] == pytest.approx([0.8, 0.1, 0.1])


def test_chains_that_disagree_are_not_converged():
    values = np.random.default_rng(0).normal(0.5, 0.01, (4, 500, 2))
    values[3, :, 1] += 0.1
    result = bayesian_fit(model_of(histories(["AA0"])).labels, [False, False], Draws(values, values))
    assert not result.summary["converged"] and "most of all for detection" in result.summary["notes"][0]


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        ({"movment": {"dirichlet": 1}}, "Did you mean 'movement'"),
        ({"movement": {"beta": [1, 1]}}, "Use `dirichlet` or `gamma`"),
        ({"movement": {"dirichlet": [[1, 1], [1, 1]]}}, "needs 3 rows of 3"),
        ({"survival": {"beta": [1, 1]}}, "share coefficients"),
        ({"survival": {"coefficients": {"time": [0, 1]}}}, "Did you mean 'Time'"),
    ],
)
def test_priors_that_do_not_fit_the_model_are_refused(specs, message):
    with pytest.raises(ReachmarkError, match=message):
        prior_of(model_of(SMALL, survival="~ Time"), **specs)
