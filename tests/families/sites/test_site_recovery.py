"""Each family of sites recovers the truth behind data from a simulator that shares no code with it."""

import numpy as np
import pytest
from scipy.special import expit, logit

import reachmark
from reachmark.families.sites.variance import site_pseudo_r2
from reachmark.inference.optimiser import Optimiser
from reachmark.kernels import paths
from reachmark.reproductions.yackulic import summarise_trials
from reachmark.reproductions.yackulic.autologistic import autologistic_trials, iterate_fully_conditional
from site_studies import appendix_a, assert_recovers, surveys
from studies import model_of

QUICK = {"starts": 2, "bootstrap": 0}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def visited(rng, chance, visits=4):
    """chance (..., H, T) of detection on a visit."""
    return rng.random((*chance.shape, visits)) < chance[..., None]


def autologistic(rng, sites=400, seasons=10):
    near = np.roll(np.eye(sites), 1, 1) + np.roll(np.eye(sites), -1, 1)
    occupied = [rng.random(sites) < 0.3]
    for _ in range(seasons - 1):
        now = occupied[-1]
        occupied.append(rng.random(sites) < np.where(now, 0.7, expit(-2 + 2.5 * near @ now / 2)))
    return surveys(visited(rng, 0.6 * np.transpose(occupied)), near), np.transpose(occupied)


def test_autologistic_occupancy_and_its_totals(rng):
    data, occupied = autologistic(rng)
    fit = reachmark.fit(data, colonisation="~ neighbours", starts=2, bootstrap=40)
    assert_recovers(fit.coefficients, [logit(0.3), -2, 2.5, logit(0.3), logit(0.6)], "autologistic")
    totals = fit.tables["totals"]
    assert_recovers(totals, occupied.mean(axis=0), "autologistic totals")
    assert totals["observed"].tolist() == pytest.approx(data.detected[0].any(axis=2).mean(axis=0))
    # The model's own simulator, which the bootstrap uses, gives the estimates back.
    values = fit.draws.values[0]
    assert (np.abs(values.mean(axis=0) - fit.point) < 4 * values.std(axis=0) / np.sqrt(40)).all()


def test_coexistence(rng):
    symbols = "psi_A psi_B psi_AB gamma_A gamma_B gamma_AB nu_A omega_A eta_B nu_B omega_B eta_A"
    symbols += " epsilon_AB epsilon_B epsilon_A p_A p_B r_Ab r_aB r_AB"
    values = [
        0.3,
        0.2,
        0.15,
        0.2,
        0.1,
        0.05,
        0.15,
        0.05,
        0.25,
        0.1,
        0.2,
        0.12,
        0.06,
        0.18,
        0.3,
        0.6,
        0.45,
        0.3,
        0.15,
        0.25,
    ]
    truth = dict(zip(symbols.split(), values, strict=True))
    initial, gamma, emission = appendix_a(truth)

    def draw(rows):
        return (rng.random((*rows.shape[:-1], 1)) > rows.cumsum(axis=-1)).sum(axis=-1)

    states = [draw(np.tile(initial, (800, 1)))]
    for _ in range(5):
        states.append(draw(gamma[states[-1]]))
    code = draw(emission[np.repeat(np.transpose(states)[:, :, None], 5, axis=2)])
    table = reachmark.fit(surveys([code % 2, code // 2]), family="coexistence", **QUICK).estimates
    assert_recovers(table.set_index("symbol").loc[list(truth)], values, "coexistence")


def test_two_species_that_compete(rng):
    a, b = [rng.random(600) < 0.3], [rng.random(600) < 0.6]
    for _ in range(6):
        one, other = a[-1], b[-1]
        a.append(rng.random(600) < np.where(one, 0.8, 0.25))
        b.append(rng.random(600) < np.where(other, 1 - expit(-2 + 1.5 * one), 0.3))
    a, b = np.transpose(a), np.transpose(b)
    data = surveys([visited(rng, 0.5 * a), visited(rng, expit(0.5 - a) * b)])
    table = reachmark.fit(data, family="two_species", **QUICK).coefficients.query("term == 'other'")
    assert_recovers(table, [0, 0, 0, 1.5, 0, -1], "two species")


def abundances(rng):
    animals = [rng.poisson(0.4, 300)]
    for _ in range(11):
        animals.append(
            rng.binomial(animals[-1], 0.7) + rng.poisson(np.exp(-1.2 + 0.5 * animals[-1].mean()), 300)
        )
    return surveys(visited(rng, 1 - 0.7 ** np.transpose(animals), 5)), np.transpose(animals)


def test_n_occupancy_and_the_warning_about_its_cap(rng):
    data, animals = abundances(rng)
    roomy, tight = (
        reachmark.fit(data, family="n_occupancy", gains="~ density", cap=cap, **QUICK) for cap in (15, 3)
    )
    assert_recovers(roomy.coefficients, [np.log(0.4), logit(0.7), -1.2, 0.5, logit(0.3)], "n-occupancy")
    assert animals.max() > 6 and not roomy.summary["diagnosis"]["cap_binds"]
    assert any("cap of 3 animals binds" in note for note in tight.summary["notes"])
    # A rate's interval is its coefficient's, on the log scale.
    shown, coefficient = roomy.estimates.iloc[0], roomy.coefficients.iloc[0]
    limits = ["estimate", "lower", "upper"]
    assert shown[limits].tolist() == pytest.approx(np.exp(coefficient[limits].tolist()))
    assert shown["se"] == pytest.approx(shown["estimate"] * coefficient["se"])


def test_a_community_and_its_richness(rng):
    species, sites = 25, 30
    common = rng.normal(0, 1, (species, 1))
    occupied = [rng.random((species, sites)) < 0.4]
    for _ in range(3):
        occupied.append(rng.random((species, sites)) < expit(-1.5 + 2.5 * occupied[-1] + common))
    occupied, found = np.stack(occupied, axis=2), expit(rng.normal(-0.5, 0.7, (species, 1, 1)))
    keys = {
        "initial": "~ 1",
        "presence": "~ occupied + (1 | species)",
        "chains": 2,
        "warmup": 200,
        "draws": 300,
    }
    fit = reachmark.fit(surveys(visited(rng, found * occupied, 3)), "mcmc", 1, family="community", **keys)
    assert_recovers(fit.coefficients, [logit(0.4), -1.5, 2.5, -0.5], "community")
    assert_recovers(
        fit.estimates[fit.estimates["parameter"].str.endswith("_sd")], [1, 0.7], "community spreads"
    )
    richness, truth = fit.tables["richness"], occupied.sum(axis=0).ravel()
    # Summed probabilities would give intervals too narrow to pass.
    assert richness["lower"].le(truth).mul(richness["upper"].ge(truth)).mean() > 0.9
    assert np.std((richness["estimate"] - truth) / richness["se"]) == pytest.approx(1, abs=0.25)
    assert (richness["lower"] >= richness["observed"]).all()


def test_pseudo_r2_among_sites_is_the_share_of_the_covariate(rng):
    forest = rng.normal(size=30)
    data = surveys(rng.random((30, 4, 2)) < 0.4, sites={"forest": forest})
    model = model_of(data, "mcmc", family="occupancy", colonisation="~ forest + neighbours + (1 | site)")
    theta = rng.normal(size=model.size)
    parameter = model.parameters[1]
    (effect,), slope = parameter.random_effects, (parameter.to_coefficients @ theta[parameter.columns])[1]
    random = theta[effect.columns] * 5 * expit(theta[effect.sd_parameter])
    table = site_pseudo_r2(model, theta[None])  # the whole area's occupancy is the same for every site
    assert table["pseudo_r2"].item() == pytest.approx(1 - random.var() / (random + slope * forest).var())


def test_iterating_ends_with_the_fully_conditional_occupancy_as_the_covariate(rng):
    data, _ = autologistic(rng, 60, 5)
    model = model_of(data, family="occupancy", colonisation="~ neighbours")
    given, theta = iterate_fully_conditional(model, Optimiser(model).run(np.zeros(model.size)).theta)
    smoothed = paths.state_probabilities(given.sequences, *given.arrays(theta))["fully_conditional"][
        :, :-1, 1
    ]
    nearby = (np.roll(smoothed, 1, 0) + np.roll(smoothed, -1, 0)) / 2
    assert pytest.approx(nearby, abs=2e-3) == given.workspace(theta).covariate[1:, 0].T
    assert np.abs(given.log_likelihood(theta)[1]).max() < 1e-3


def test_the_autologistic_trials_are_nearly_unbiased():
    table = summarise_trials(autologistic_trials("random", 15, 1))
    assert len(table) == 10 and (table["bias"].abs() < 4 * table["bias_se"]).all()
