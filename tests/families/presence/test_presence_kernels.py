"""The presence model's kernels, against SciPy and against every path enumerated."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma, expit, polygamma

from reachmark.families.presence.engines.laplace import Marginal, coordinates, fit_laplace
from reachmark.families.presence.kernels import variates
from reachmark.families.presence.kernels.beta import polygammas, shapes
from reachmark.families.presence.kernels.density import by_animal, standard_log_density
from reachmark.families.presence.kernels.gaps import filter_forward, sample_backward, set_odds
from reachmark.families.presence.keys import PresenceModel
from reachmark.families.presence.model import build_presence
from studies import finite_differences, histories

FORMULAS = {"detection": "~ flow", "stay_here": "~ flow", "stay_away": "~ mass", "survival": "~ flow"}
FLOW = np.array([0.0, 1, 1, 0, 3, 0, 1, 1])


def presence(rows, data=None, **keys):
    return build_presence(histories(rows, **(data or {})), PresenceModel(family="presence", **keys))


@pytest.fixture(scope="module")
def small():
    rows = ["A00A00A0", "0A0.0AA0", "A0000000"]
    model = presence(rows, {"occasions": {"flow": FLOW}, "mass": [1.0, 2.0, 4.0]}, **FORMULAS)
    return model, np.random.default_rng(1).normal(0.4, 0.7, model.size)


def every_path(model, theta, i):
    """Each path's probability, and its successes and failures (4, 2). States: Here, Away, Dead."""
    shared, logits = model.split(theta)
    effects, events = model.by_parameter(shared[6:]), model.events[i]
    p, here, away, lives = (
        expit([*logits[i], 0][k] + (part.design @ effects[k])[part.row[i]])
        for k, part in enumerate(model.parts)
    )
    times = np.flatnonzero(model.at_risk[i])
    for path in itertools.product(range(3), repeat=len(times)):
        chance, tally = 1.0, np.zeros((4, 2))
        for t, was, now in zip(times, (0, *path), path, strict=False):
            moves = [[here[t], 1 - here[t]], [1 - away[t], away[t]]]
            chance *= (now == 2) if was == 2 else 1 - lives[t] if now == 2 else lives[t] * moves[was][now]
            if events[t] >= 0:
                chance *= p[t] * (now == 0) if events[t] else 1 - p[t] * (now == 0)
                tally[0, 1 - events[t]] += now == 0
            if not chance:
                break
            if was < 2:
                tally[3, int(now == 2)] += 1
                tally[1 + was, int(now != was)] += now < 2
        else:
            yield chance, tally


def test_the_likelihood_is_the_sum_over_all_paths(small):
    expected = sum(np.log(sum(chance for chance, _ in every_path(*small, i))) for i in range(3))
    assert small[0].total_log_likelihood(small[1]) == pytest.approx(expected, rel=1e-12)


def test_backward_sampling_gives_the_counts_of_paths_drawn_one_by_one(small):
    model, theta = small
    (shared, logits), work, odds = model.split(theta), model.workspace(), np.empty(len(model.gaps.design))
    set_odds(model.gaps, shared[6:], odds)
    streams, count = np.arange(3, dtype=np.uint64), 3000
    for i in range(3):
        filter_forward(model.gaps, work, i, logits, odds)
        edges, drawn = model.gaps.cell_start[4 * i : 4 * i + 5], []
        for _ in range(count):
            sample_backward(model.gaps, work, i, streams)
            drawn.append(np.add.reduceat(work.tally[: edges[-1]], edges[:-1]).ravel())
        chances, tallies = map(np.array, zip(*every_path(model, theta, i), strict=True))
        for power in (1, 2):
            values = tallies.reshape(len(chances), -1) ** power
            mean = np.average(values, axis=0, weights=chances)
            se = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=chances) / count)
            assert (np.abs(np.mean(np.power(drawn, power), axis=0) - mean) <= 4 * se + 1e-9).all()


def test_a_shift_follows_the_occasion_that_starts_a_step_but_the_one_that_ends_it_for_detection(small):
    detection, stay_here = (part.design[part.row[0, 1:], 0] for part in small[0].parts[:2])
    assert np.corrcoef(detection, FLOW[1:])[0, 1] == pytest.approx(1)
    assert np.corrcoef(stay_here, FLOW[:-1])[0, 1] == pytest.approx(1)


def test_a_sighting_after_a_very_long_gap_does_not_underflow():
    model = presence(["A" + "0" * 900 + "A"] * 2, survival="~ 1")
    step = 0.5 * np.full((2, 2), 0.5) * [0.5, 1.0]  # every chance is a half; the matrix has rank 1
    expected = 900 * np.log(np.trace(step)) + np.log(0.5**3)
    assert model.total_log_likelihood(np.zeros(model.size)) == pytest.approx(2 * expected)


def test_the_animals_density_is_that_of_their_betas(small):
    model, theta = small
    shared, logits = model.split(theta)
    a, b = np.transpose([shapes(shared[k], 5 * expit(shared[3 + k])) for k in range(3)])
    p = expit(logits)
    expected = model.total_log_likelihood(theta) + (stats.beta.logpdf(p, a, b) + np.log(p * (1 - p))).sum()
    assert by_animal(model.gaps, model.workspace(), 5.0, shared, logits)[0].sum() == pytest.approx(expected)


def test_gradients_match_finite_differences(small):
    model, z = small
    laplace, marginal = fit_laplace(model), Marginal(model)
    frame, work, shared = coordinates(model, laplace), model.workspace(), laplace.shared + 0.05
    density = lambda z: standard_log_density(model.gaps, work, model.priors, frame, z)  # noqa: E731
    assert density(z / 3)[1] == pytest.approx(finite_differences(lambda z: density(z)[0], z / 3), abs=1e-5)
    expected = finite_differences(lambda s: marginal(s)[0], shared, 1e-2)
    assert marginal(shared)[1] == pytest.approx(expected, abs=2e-3)


def test_polygammas():
    for x in np.geomspace(1e-3, 1e7, 40):
        assert polygammas(x) == pytest.approx(polygamma([0, 1, 2], x), rel=1e-11)


def test_shapes_are_recovered_from_the_moments_of_the_logit():
    for a, b in itertools.product(np.geomspace(0.05, 1e6, 14), repeat=2):
        moments = digamma(a) - digamma(b), np.sqrt(polygamma(1, a) + polygamma(1, b))
        assert shapes(*moments) == pytest.approx((a, b), rel=1e-8)


@pytest.mark.parametrize("shape", [0.05, 0.9, 1.0, 40.0])
def test_gamma_variates(shape):
    stream = np.array([7], np.uint64)
    drawn = [variates.log_gamma(shape, stream, 0) for _ in range(20_000)]
    assert stats.kstest(drawn, stats.loggamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(("trials", "p"), [(3, 0.7), (40, 0.1), (40, 0.95), (3000, 0.5)])
def test_binomial_variates(trials, p):
    stream = np.array([7], np.uint64)
    drawn = np.array([variates.binomial(trials, 3 * p, 3 - 3 * p, stream, 0) for _ in range(10_000)])
    within = np.random.default_rng(0).random(len(drawn)) * stats.binom.pmf(drawn, trials, p)
    assert stats.kstest(stats.binom.cdf(drawn - 1, trials, p) + within, "uniform").pvalue > 0.001
