"""The presence model, from a study file to its tables and figures. All data are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, logsumexp
from scipy.stats import beta

from drawn import pages
from reachmark.errors import ReachmarkError
from reachmark.families.fitting import build_model, fit_plan
from reachmark.families.presence.calibration import presence_ranks
from reachmark.families.presence.engines.estimates import population
from reachmark.families.presence.engines.gibbs import GibbsChain
from reachmark.families.presence.engines.laplace import Marginal, fit_laplace
from reachmark.families.presence.kernels.density import log_prior
from reachmark.families.presence.keys import PresenceModel, PresenceSimulation
from reachmark.families.presence.simulation import simulate_presence
from reachmark.inference.checks.calibration import uniformity
from reachmark.inference.fit import Fit
from reachmark.plotting.style import save
from reachmark.runner.loading import load_study
from studies import histories, plan, rows_of

SHAPES = {"detection": (12, 4), "stay_here": (12, 3), "stay_away": (12, 3)}
EFFECTS = {"stay_here": "~ I(Time >= 40)", "survival": "~ 1"}
BRIEF = {"chains": 2, "warmup": 20, "draws": 20, "thin": 2}


def presence(method="gibbs", fit=None, **keys):
    return plan(method, fit, family="presence", **keys)


@pytest.fixture(scope="module")
def study():
    design = {"animals": 25, "occasions": 80, "survival": 0.995, "stay_here_effects": [0, 1]}
    return simulate_presence(PresenceSimulation(**design, **SHAPES))


def test_draws_do_not_depend_on_the_threads(study):
    model = build_model(study[0], presence(**EFFECTS))
    laplace = fit_laplace(model)
    alone, shared, other = (
        GibbsChain(model, laplace, seed).sample(10, 2, threads, lambda: None)[0]
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert np.array_equal(alone, shared)
    assert not np.allclose(alone, other)


def test_a_fit_is_the_same_on_any_cores_and_survives_storage(study, tmp_path):
    one, two = (fit_plan(study[0], presence(fit=BRIEF, **EFFECTS), cores) for cores in (1, 2))
    one.save(tmp_path)
    stored = Fit.load(tmp_path)
    assert np.array_equal(stored.draws.values, two.draws.values)
    assert not stored.summary["converged"] and not stored.tables["animals"]["converged"].any()
    assert {"detection_shapes", "fixed_effects", "stay_here_of_animals"} < set(stored.summary["acceptance"])
    assert stored.coefficients["term"].tolist() == ["I(Time >= 40)[True]", "mean"]
    assert stored.tables["pseudo_r2"]["pseudo_r2"].gt(0).tolist() == [False, True, False]


def test_the_populations_mean_under_a_fixed_effect(study):
    model = build_model(study[0], presence(**EFFECTS))
    labels, values = population(model, np.array([1.0, 1.5, 1.0, -1, -1, -1, 2.0, 4.0]))
    a, b = (values[labels["parameter"] == f"stay_here_{shape}"].item() for shape in "ab")
    shift = 2.0 * (1 - 39 / 79)  # 39 of the 79 intervals start at 40 or later
    expected = beta(a, b).expect(lambda p: expit(logit(p) + shift))
    assert values[labels["parameter"] == "stay_here"][-1] == pytest.approx(expected, abs=1e-3)


def test_the_laplace_approximation_nears_the_integral_as_histories_grow():
    def error(occasions):
        data = simulate_presence(PresenceSimulation(animals=6, occasions=occasions, **SHAPES))[0]
        model, shared = build_model(data, presence()), np.array([1.2, 1.5, 1.5, -2, -2, -2])
        marginal, weights = Marginal(model), []
        mode, covariance, _ = marginal.normal(shared)
        root = 1.2 * np.linalg.cholesky(covariance)
        for z in np.random.default_rng(0).normal(size=(3000, 6, 3)):
            value = marginal.joint(shared, mode + np.einsum("ijk,ik->ij", root, z))[0]
            weights.append(value + (z**2).sum(1) / 2 + np.linalg.slogdet(root)[1])
        integral = (logsumexp(weights, axis=0) - np.log(3000)).sum()
        return abs(marginal(shared)[0] - log_prior(model.priors, shared, np.empty(6)) - integral)

    assert error(4000) < error(80) / 3


def test_which_animals_and_occasions_count():
    rows = ["BA0A00", "BB0000", "00000A", "A0B000"]
    data = histories(rows, "AB", [2, 3, 1, 1], effort=[[1, 1]] * 4 + [[0, 1], [1, 1]], expiry=[6, 6, 6, 4])
    model = build_model(data, presence(here="A"))
    assert model.animals.tolist() == ["a0.1", "a0.2", "a3"]
    assert [model.events[i, model.at_risk[i]].tolist() for i in (0, 2)] == [[0, 1, -1, 0], [0, 0, 0]]
    assert model.notes[0].endswith("are left out: 4 in all.")


@pytest.mark.parametrize(
    ("frequency", "keys", "message"),
    [
        (1, {"here": "b"}, "Did you mean 'B'"),
        (1, {"here": "B"}, "1 animals are seen in B"),
        (1.5, {}, "frequency of 1.5"),
        (1, {"detection": "~ (1 | time)"}, "has a random term"),
        (1, {"stay_away": "~ mas"}, "stay_away uses 'mas'"),
    ],
)
def test_faults_in_the_model(frequency, keys, message):
    with pytest.raises(ReachmarkError, match=message):
        build_model(histories(["AB0", "A0A"], "AB", frequency), presence(**keys))


@pytest.mark.parametrize(
    ("model", "fit", "more", "message"),
    [
        ("family: presense", "gibbs", "", "line 3: models.m.*Did you mean 'presence'"),
        ("stay_here: '~ 1'", "gibbs", "", "`stay_here` is a key of `family: presence`"),
        ("family: presence, movement: '~ 1'", "gibbs", "", "`movement` is a key of `family: multistate`"),
        ("family: presence, stay_her: '~ 1'", "gibbs", "", "Did you mean 'stay_here'"),
        ("", "gibbs", "", "line 4: fits.f.method: `gibbs` does not fit a multistate model"),
        ("family: presence", "mle", "", "Use `gibbs` or `mcmc`"),
        ("family: presence", "mcmc, engine: stan", "", "fits.f.engine: this model has no Stan"),
        ("family: presence", "gibbs, jobs: 2", "", "fits.f.jobs: `jobs` does not apply"),
        ("family: presence, fixed: {survival: 1}", "gibbs", "", "models.m.fixed: `fixed` does not apply"),
        ("family: presence", "gibbs", "abundance: [f]", "line 5: abundance: 'f' is not a multistate fit"),
    ],
)
def test_faults_in_the_study(tmp_path, model, fit, more, message):
    lines = ["name: s", "data: {histories: h.inp}", f"models: {{m: {{{model}}}}}"]
    (tmp_path / "s.yaml").write_text("\n".join([*lines, f"fits: {{f: {{model: m, method: {fit}}}}}", more]))
    with pytest.raises(ReachmarkError, match=message):
        load_study(tmp_path / "s.yaml")


@pytest.mark.slow
def test_gibbs_and_nuts_agree_and_find_the_truth(study, tmp_path):
    """The prior rules out animals that stay Away for good, whom short histories confuse with dead ones."""
    gibbs, nuts = (
        fit_plan(study[0], presence(method, chains, **EFFECTS, precision_prior=(6, 2)), cores=2)
        for method, chains in [("gibbs", {"draws": 1000}), ("mcmc", {"warmup": 300, "draws": 1000})]
    )
    for fit in (gibbs, nuts):
        assert fit.summary["converged"], fit.summary
    one, other = gibbs.estimates, nuts.estimates
    error = np.sqrt(one["se"] ** 2 / one["ess_bulk"] + other["se"] ** 2 / other["ess_bulk"])
    assert ((one["estimate"] - other["estimate"]).abs() < 4 * error).all()
    moments = one["parameter"].str.endswith(("_mean", "_sd"))
    assert one["se"][moments].to_numpy() == pytest.approx(other["se"][moments], rel=0.15)
    beside = gibbs.tables["empirical_bayes"]
    assert beside["empirical_bayes"].between(beside["lower"], beside["upper"]).all()
    effect = gibbs.coefficients.iloc[0]
    assert abs(effect["estimate"] - 1) < 3 * effect["se"]
    assert abs((survival := rows_of(gibbs, "survival").iloc[0])["estimate"] - 0.995) < 3 * survival["se"]
    animals = pd.merge(gibbs.tables["animals"], study[1])
    assert animals["truth"].between(animals["lower"], animals["upper"]).mean() > 0.85

    gibbs.save(tmp_path / "gibbs")
    outputs = {name: [tmp_path / f"{name}.png"] for name in ("hyperparameters", "animals")}
    with pages() as drawn:
        for figure, paths in outputs.items():
            save(
                PresenceModel(family="presence").draw(
                    figure, "gibbs", Fit.load(tmp_path / "gibbs"), None, None
                ),
                paths,
                True,
            )
    assert [page.faults() for page in drawn] == [[], []]
    beside_empirical_bayes = drawn[1].figure.axes[3].lines[-1].get_xydata()
    own = gibbs.tables["animals"].query("parameter == 'detection'")
    assert beside_empirical_bayes == pytest.approx(own[["empirical_bayes", "estimate"]].to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"stay_here": "~ I(Time >= 15)", "survival": "~ 1"}])
def test_the_gibbs_sampler_is_calibrated(keys):
    """benchmarks/presence.py does this at length."""
    priors = {
        "mean_prior": (1, 0.5),
        "precision_prior": (3, 2),
        "survival_prior": (4, 0.5),
        "coefficient_sd": 1,
    }
    wanted = presence(fit={"chains": 2, "warmup": 20, "draws": 20, "thin": 8}, **priors, **keys)
    model = build_model(histories(["A" + "0" * 29] * 8), wanted)
    p_values = uniformity(np.array(list(itertools.islice(presence_ranks(model, wanted.fit, seed=1), 100))))
    assert p_values.min() > 0.005 / len(p_values)
