"""Each family of sites against the sum over every path of states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import reachmark
from reachmark import ReachmarkError
from reachmark.analyses.decoding.hidden_states import decode
from reachmark.inference.density import Density
from reachmark.kernels import paths
from reachmark.models.priors import build_prior, draw_from_prior, with_initial_values
from site_studies import (
    appendix_a,
    assert_matches,
    coefficients,
    coupled_by_enumeration,
    random_records,
    sum_over_paths,
    surveys,
)
from studies import finite_differences, model_of

LINE = np.eye(4, k=1) + np.eye(4, k=-1)  # sites in a line: the ends have one neighbour


def found(records, p):
    """The chance of one season's records (V,) where each visit detects with p."""
    return np.prod(np.where(records == 1, p, 1 - p), where=records >= 0)


def two_states(colonisation, extinction):
    return np.array([[1 - colonisation, colonisation], [extinction, 1 - extinction]])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("detection", ["~ wind", "~ 1"])
@pytest.mark.parametrize("neighbours", ["none", "area", "listed"])
def test_occupancy_with_covariates_of_sites_seasons_and_visits(rng, neighbours, detection):
    records, forest, cover, wind = (
        random_records(rng, 4, 4, 2),
        *(rng.normal(size=s) for s in (4, (4, 4), (4, 4, 2))),
    )
    data = surveys(
        records,
        LINE if neighbours == "listed" else None,
        {"forest": forest},
        {"cover": cover},
        {"wind": wind},
    )
    coupled = neighbours != "none"
    formulas = {"colonisation": "~ cover" + " * neighbours" * coupled, "extinction": "~ forest + Time"}
    model = model_of(data, family="occupancy", detection=detection, **formulas)
    theta = rng.normal(size=model.size)
    b, weights = (
        coefficients(model, theta),
        LINE / LINE.sum(1)[:, None] if neighbours == "listed" else np.full((4, 4), 0.25),
    )

    def transition(h, t, forward):
        near = weights[h] @ forward[:, 1]
        terms = [1, cover[h, t], near, cover[h, t] * near][: len(b["colonisation"])]
        return two_states(expit(b["colonisation"] @ terms), expit(b["extinction"] @ [1, forest[h], t]))

    p = expit(b["detection"][0] + wind * b["detection"][1:].sum())
    evidence = np.array(
        [[[found(records[h, t], q) for q in (0, p[h, t])] for t in range(4)] for h in range(4)]
    )
    psi = expit(b["initial"][0])
    assert model.kernel == ("coupled" if coupled else "forward-backward")
    assert_matches(model, theta, coupled_by_enumeration([1 - psi, psi], transition, evidence))


def test_merged_visits_and_very_long_histories_keep_the_likelihood(rng):
    records = np.tile(random_records(rng, 3, 4, 3), (1, 200, 1))
    model = model_of(surveys(records), family="occupancy")
    assert model.packed.arrays.recursion.emission.shape[2] == 1
    theta = rng.normal(size=4)
    psi, gamma, epsilon, p = model.values(theta)
    expected = np.zeros(3)
    for h in range(3):
        mass = np.array([1 - psi, psi])
        for season in records[h]:
            mass = mass * [found(season, 0), found(season, p)]
            expected[h], mass = (
                expected[h] + np.log(mass.sum()),
                mass / mass.sum() @ two_states(gamma, epsilon),
            )
    assert expected.max() < -745  # the likelihood itself would underflow
    assert_matches(model, theta, expected)


@pytest.mark.parametrize(
    ("rates", "published"),
    [
        ((0.75, 0.6, 0.2, 0.1), (0.75, 0.71, 0.76, 0.81)),
        ((0.75, 0.6, 0.8, 0.1), (0.30, 0.26, 0.17, 0.06)),
        ((0.75, 0.1, 0.2, 0.1), (0.63, 0.57, 0.76, 0.96)),
        ((0.75, 0.6, 0.2, 0.6), (0.75, 0.32, 0.39, 0.46)),
    ],
)
def test_the_four_conditional_estimates_of_yackulics_table_3(rates, published):
    fixed = dict(zip(("initial", "colonisation", "extinction", "detection"), rates, strict=True))
    data = surveys([[[0, 1], [0, 0], [1, 1]]])
    fit = reachmark.fit(data, fixed=fixed, starts=1, bootstrap=0)
    table = decode(model_of(data, family="occupancy", fixed=fixed), fit, 1)["hidden_states"]
    row = table.query("time == '2' and state == 'occupied'").iloc[0]
    ours = row[["unconditional", "closed_conditional", "forward_conditional", "fully_conditional"]]
    assert list(ours) == pytest.approx(published, abs=0.005001)


@pytest.mark.parametrize("coupled", [False, True])
def test_two_species(rng, coupled):
    records = random_records(rng, 2, 4, 3, 2)
    formulas = dict.fromkeys(["colonisation_a", "extinction_b"], "~ other + neighbours") if coupled else {}
    model = model_of(surveys(records), family="two_species", **formulas)
    theta = rng.normal(size=model.size)
    b, states = coefficients(model, theta), [(0, 0), (1, 0), (0, 1), (1, 1)]

    def rate(name, k, state, near=0.0):
        own = b[f"{name}_{'ab'[k]}"]
        return expit(own @ [1, state[1 - k], near][: len(own)])

    def transition(h, t, forward):
        near = forward.mean(axis=0) @ states
        return np.array(
            [
                [
                    np.prod(
                        [
                            two_states(*(rate(n, k, i, near[k]) for n in ("colonisation", "extinction")))[
                                i[k], j[k]
                            ]
                            for k in (0, 1)
                        ]
                    )
                    for j in states
                ]
                for i in states
            ]
        )

    evidence = np.ones((4, 3, 4))
    for h, t, s, k in np.ndindex(4, 3, 4, 2):
        evidence[h, t, s] *= found(records[k, h, t], states[s][k] * rate("detection", k, states[s]))
    psi = expit([b["initial_a"][0], b["initial_b"][0]])
    initial = [np.prod(np.where(state, psi, 1 - psi)) for state in states]
    assert_matches(model, theta, coupled_by_enumeration(initial, transition, evidence))


def test_coexistence_has_every_parameter_of_appendix_a(rng):
    records = random_records(rng, 2, 6, 3, 3)
    model = model_of(surveys(records), family="coexistence")
    theta = rng.normal(size=20)
    initial, gamma, emission = appendix_a(dict(zip(model.labels["symbol"], model.values(theta), strict=True)))
    code = records[0] + 2 * records[1]
    evidence = np.where(code >= 0, emission[:, code], 1).prod(axis=3).transpose(1, 2, 0)
    assert model.size == 20
    assert_matches(
        model, theta, np.log([sum_over_paths(initial, [gamma] * 2, site).sum() for site in evidence])
    )


@pytest.mark.parametrize("shift", [-3.0, 0.0, 2.0])
def test_n_occupancy(rng, shift):
    records, cover, cap = random_records(rng, 3, 3, 3), rng.normal(size=(3, 3)), 8
    formulas = {"survival": "~ cover + density", "gains": "~ density", "detection": "~ visit"}
    model = model_of(
        surveys(records, site_seasons={"cover": cover}), family="n_occupancy", cap=cap, **formulas
    )
    theta = rng.normal(size=model.size) / 4
    theta[model.parameters[2].columns.start] += shift
    b, n = coefficients(model, theta), np.arange(cap + 1)

    def capped_poisson(mean, start=0):
        return np.append(stats.poisson.pmf(n[:-1] - start, mean), stats.poisson.sf(cap - 1 - start, mean))

    def transition(h, t, forward):
        density = forward.mean(axis=0) @ n
        survival, gains = expit(b["survival"] @ [1, cover[h, t], density]), np.exp(b["gains"] @ [1, density])
        return np.array(
            [sum(stats.binom.pmf(k, i, survival) * capped_poisson(gains, k) for k in n) for i in n]
        )

    r = expit(b["detection"][0] + np.append(0, b["detection"][1:]))
    evidence = np.array(
        [[[found(season, 1 - (1 - r) ** k) for k in n] for season in site] for site in records]
    )
    assert_matches(
        model, theta, coupled_by_enumeration(capped_poisson(np.exp(b["initial"][0])), transition, evidence)
    )
    # Decoding builds its matrices apart from the kernel.
    forward = paths.forward_conditional(model.sequences, *model.arrays(theta))
    assert forward == pytest.approx(model.workspace(theta).filtered[1:, :, : cap + 1].swapaxes(0, 1))


def community(rng, **keys):
    records = random_records(rng, 3, 4, 2, 2)
    data = surveys(records, sites={"habitat": ["oak", "pine", "oak", "pine"]})
    presence = "~ occupied + (1 + occupied | species) + (1 | species:habitat)"
    return records, model_of(data, "mcmc", family="community", presence=presence, **keys)


@pytest.mark.parametrize("starts_before", [False, True])
def test_community(rng, starts_before):
    records, model = community(rng, starts_before=starts_before)
    theta = rng.normal(size=model.size)
    table, expected = model.labels.assign(value=model.values(theta)), []
    for k, h in np.ndindex(3, 4):
        own = table[(table["species"] == f"sp{k}") & (table["habitat"] != ["pine", "oak"][h % 2])]
        psi, gamma, persistence, p = own["value"]
        evidence = [[1, 1]] * starts_before + [
            [found(season, 0), found(season, p)] for season in records[k, h]
        ]
        expected.append(
            sum_over_paths([1 - psi, psi], [two_states(gamma, 1 - persistence)] * 2, np.array(evidence)).sum()
        )
    assert_matches(model, theta, np.log(expected))


def test_correlated_species_effects_are_bivariate_normal(rng):
    model = community(rng, correlated=True)[1]
    prior, (first, second, rho) = build_prior(model, {}), model.correlated.T
    density, apart = Density(model, prior), Density(model, prior._replace(correlated=prior.correlated[:0]))
    theta = rng.normal(size=model.size)
    r, pairs = model.values(theta)[-1], np.column_stack([theta[first], theta[second]])
    gained = (
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(pairs).sum() - stats.norm.logpdf(pairs).sum()
    )
    assert density.log_prior(theta) - apart.log_prior(theta) == pytest.approx(gained)
    slopes = finite_differences(lambda point: density.log_posterior(point)[0], theta)
    assert density.log_posterior(theta)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    drawn = draw_from_prior(prior, 20_000, rng)
    # E(rho x y) = E(rho^2) = 1 / 3 for a uniform rho.
    assert np.mean(np.tanh(drawn[:, rho] / 2) * drawn[:, first] * drawn[:, second]) == pytest.approx(
        1 / 3, abs=0.02
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"colonisation": "~ I(neighbours^2)"}, "must enter as it is"),
        ({"colonisation": "~ scale(neighbours)"}, "must enter as it is"),
        ({"detection": "~ neighbours"}, "does not offer for it"),
        ({"extinction": "~ wind"}, "differs between visits"),
        ({"detection": "~ wind"}, "missing for site 's1', time '2', visit '1'"),
        ({"initial": "~ forrest"}, "not a variable.*forest"),
        ({"colonisation": "~ neighbours"}, "site 's2' has no neighbour"),
        ({"fixed": {"detection": 1}}, "cannot produce the records of 's0'"),
        ({"fixed": {"survival": 1}}, "which the model lacks"),
        ({"species": "owl"}, "which the surveys lack"),
        ({"family": "coexistence"}, "models 2 species, but there are 1"),
    ],
)
def test_a_model_that_cannot_be_built_says_why(keys, message):
    wind, pairs = np.arange(12.0).reshape(3, 2, 2), [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    wind[1, 1, 0] = np.nan
    data = surveys([[[0, 1], [0, 0]]] * 3, pairs, {"forest": [1.0, 2.0, 3.0]}, visits={"wind": wind})
    with pytest.raises(ReachmarkError, match=message):
        model_of(data, **{"family": "occupancy", **keys})


def test_a_visit_with_only_one_of_two_species_is_refused(rng):
    data = surveys(np.ones((2, 2, 2, 2)))
    detected = data.detected.copy()
    detected[1, 1, 0, 1] = -1
    with pytest.raises(ReachmarkError, match="visit 2 to site 's1' in '1' has a record for only one"):
        model_of(replace(data, detected=detected), family="two_species")


def test_a_matrix_of_priors_or_initial_values_has_a_row_for_each_state(rng):
    model = model_of(surveys(random_records(rng, 2, 6, 3, 3)), family="coexistence")
    matrix = [[1, 0, 0, 0], [0.7, 0.3, 0, 0], [0.4, 0, 0.6, 0], [0.5, 0.1, 0.15, 0.25]]
    theta = with_initial_values(model, np.zeros(model.size), {"detection": matrix})
    assert model.values(theta)[-8:] == pytest.approx([0.7, 0.3, 0.4, 0.6, 0.5, 0.1, 0.15, 0.25])
