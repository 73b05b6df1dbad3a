"""The posterior with the states summed out, and its gradient, for the Laplace fit and for NUTS.

`shared` (6 + K,) is what the animals have in common: the mean of each of the three logits, the logit of each
standard deviation as a share of its limit, and the fixed effects.
"""

import math
from typing import NamedTuple

import numpy as np

from reachmark.families.presence.kernels.beta import log_beta, log_shares, polygammas, shapes
from reachmark.families.presence.kernels.gaps import (
    INDIVIDUAL,
    Gaps,
    Work,
    filter_forward,
    log_likelihood,
    sample_backward,
    set_odds,
)
from reachmark.families.presence.kernels.variates import Array
from reachmark.kernels.jit import compiled, kernel

FIRST_EFFECT = 2 * INDIVIDUAL


class Priors(NamedTuple):
    mean: float  # of the normal prior on each mean logit
    sd: float
    shape: float  # of the gamma prior on each 1 / sd^2
    rate: float
    sd_limit: float
    effect_mean: Array  # (K,)
    effect_sd: Array  # (K,)


@kernel
def log_prior(priors: Priors, shared: Array, gradient: Array) -> float:
    """Up to a constant. Overwrites gradient (6 + K,)."""
    total = 0.0
    for k in range(INDIVIDUAL):
        z = (shared[k] - priors.mean) / priors.sd
        log_share, log_rest = log_shares(shared[INDIVIDUAL + k])
        precision, rest = math.exp(-2.0 * log_share) / priors.sd_limit**2, math.exp(log_rest)
        total += -0.5 * z * z - 2.0 * priors.shape * log_share - priors.rate * precision + log_rest
        gradient[k] = -z / priors.sd
        gradient[INDIVIDUAL + k] = 2.0 * rest * (priors.rate * precision - priors.shape) - (1.0 - rest)
    for j in range(priors.effect_mean.size):
        z = (shared[FIRST_EFFECT + j] - priors.effect_mean[j]) / priors.effect_sd[j]
        total -= 0.5 * z * z
        gradient[FIRST_EFFECT + j] = -z / priors.effect_sd[j]
    return total


@compiled
def by_animal(
    gaps: Gaps, work: Work, sd_limit: float, shared: Array, logits: Array
) -> tuple[Array, Array, Array]:
    """Each animal's log density of its history and its logits (H, 3): the value (H,), and the gradients in
    the logits (H, 3) and in `shared` (H, 6 + K). A gradient is successes less their expectation."""
    count = len(logits)
    value, own, common = np.zeros(count), np.zeros((count, INDIVIDUAL)), np.zeros((count, shared.size))
    odds, no_streams = np.empty(len(gaps.design)), np.empty(0, np.uint64)
    set_odds(gaps, shared[FIRST_EFFECT:], odds)
    for i in range(count):
        filter_forward(gaps, work, i, logits, odds)
        value[i] = log_likelihood(gaps, work, i)
        sample_backward(gaps, work, i, no_streams)
        for k in range(4):
            for c in range(gaps.cell_start[4 * i + k], gaps.cell_start[4 * i + k + 1]):
                slope = work.tally[c, 0] * work.chance[c, 1] - work.tally[c, 1] * work.chance[c, 0]
                if k < INDIVIDUAL:
                    own[i, k] += slope
                if gaps.has_effects[k]:
                    for j in range(shared.size - FIRST_EFFECT):
                        common[i, FIRST_EFFECT + j] += slope * gaps.design[gaps.cell_row[c], j]
    for k in range(INDIVIDUAL):
        share = 1.0 / (1.0 + math.exp(-shared[INDIVIDUAL + k]))
        a, b = shapes(shared[k], sd_limit * share)
        (a1, a2, a3), (b1, b2, b3), both = polygammas(a), polygammas(b), polygammas(a + b)[0]
        constant, determinant = log_beta(a, b), a2 * b3 + b2 * a3
        for i in range(count):
            log_yes, log_no = log_shares(logits[i, k])
            value[i] += a * log_yes + b * log_no - constant
            own[i, k] += a - (a + b) * math.exp(log_yes)
            by_a, by_b = log_yes - a1 + both, log_no - b1 + both
            common[i, k] = (b3 * by_a - a3 * by_b) / determinant
            by_variance = (b2 * by_a + a2 * by_b) / determinant
            common[i, INDIVIDUAL + k] = by_variance * 2.0 * (a2 + b2) * (1.0 - share)
    return value, own, common


class Coordinates(NamedTuple):
    """A sampler's z (S + 3 H,) gives `shared`, then each animal's logits about a centre that follows it.

    Their spread grows with the population's to the degree that the animal's own data say little. That is the
    non-centred form for an animal seldom seen, and the centred form for one with a long history.
    """

    shared: Array  # (S,)
    logits: Array  # (H, 3)
    shared_root: Array  # (S, S)
    logit_root: Array  # (H, 3, 3)
    follow: Array  # (H, 3, S)
    stretch: Array  # (H, 3)


@kernel
def centre(frame: Coordinates, shared: Array, i: int, k: int) -> tuple[float, float]:
    """Where animal i's logit k is expected given `shared`, and the logarithm of its stretch."""
    expected = frame.logits[i, k]
    for j in range(shared.size):
        expected += frame.follow[i, k, j] * (shared[j] - frame.shared[j])
    return expected, frame.stretch[i, k] * (shared[INDIVIDUAL + k] - frame.shared[INDIVIDUAL + k])


@compiled
def _placed(frame: Coordinates, z: Array) -> tuple[Array, Array, Array, Array]:
    """`shared`, the logits, their distances from their centres, and the factors that stretched those."""
    size, shape = frame.shared.size, frame.logits.shape
    shared, logits, distance, factor = (
        frame.shared.copy(),
        frame.logits.copy(),
        np.zeros(shape),
        np.empty(shape),
    )
    for j in range(size):
        for m in range(j + 1):
            shared[j] += frame.shared_root[j, m] * z[m]
    for i in range(shape[0]):
        for k in range(INDIVIDUAL):
            expected, log_stretch = centre(frame, shared, i, k)
            factor[i, k] = math.exp(log_stretch)
            for m in range(k + 1):
                distance[i, k] += factor[i, k] * frame.logit_root[i, k, m] * z[size + INDIVIDUAL * i + m]
            logits[i, k] = expected + distance[i, k]
    return shared, logits, distance, factor


def to_theta(frame: Coordinates, z: Array) -> Array:
    return np.append(*_placed(frame, z)[:2])


@compiled
def standard_log_density(
    gaps: Gaps, work: Work, priors: Priors, frame: Coordinates, z: Array
) -> tuple[float, Array]:
    """The log posterior of z, and its gradient."""
    shared, logits, distance, factor = _placed(frame, z)
    value, own, common = by_animal(gaps, work, priors.sd_limit, shared, logits)
    size, slope, gradient = shared.size, np.empty(shared.size), np.zeros(z.size)
    total = log_prior(priors, shared, slope)
    for i in range(len(logits)):
        total += value[i]
        for j in range(size):
            slope[j] += common[i, j]
        for k in range(INDIVIDUAL):
            total += frame.stretch[i, k] * (shared[INDIVIDUAL + k] - frame.shared[INDIVIDUAL + k])
            slope[INDIVIDUAL + k] += frame.stretch[i, k] * (1.0 + own[i, k] * distance[i, k])
            for j in range(size):
                slope[j] += own[i, k] * frame.follow[i, k, j]
            for m in range(k + 1):
                gradient[size + INDIVIDUAL * i + m] += own[i, k] * factor[i, k] * frame.logit_root[i, k, m]
    for j in range(size):
        for m in range(j + 1):
            gradient[m] += slope[j] * frame.shared_root[j, m]
    return total, gradient
