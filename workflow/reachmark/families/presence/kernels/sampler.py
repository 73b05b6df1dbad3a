"""One iteration of the sampler of Ford et al., in parts that threads can share by animal."""

import math

from reachmark.families.presence.kernels.beta import log_beta, log_shares, shapes
from reachmark.families.presence.kernels.chain import DEGREES, LARGEST_MEAN, NOW, Chain, Proposals
from reachmark.families.presence.kernels.density import Coordinates, Priors
from reachmark.families.presence.kernels.gaps import (
    INDIVIDUAL,
    Gaps,
    Work,
    filter_forward,
    log_likelihood,
    sample_backward,
)
from reachmark.families.presence.kernels.marginal_steps import jump_animal
from reachmark.families.presence.kernels.variates import log_gamma, normal, t_scale, uniform
from reachmark.kernels.jit import helper, kernel


@helper
def _conditional(gaps: Gaps, work: Work, chain: Chain, i: int, k: int, logit: float) -> float:
    log_yes, log_no = log_shares(logit)
    total, own = chain.shapes[NOW, k, 0] * log_yes + chain.shapes[NOW, k, 1] * log_no, math.exp(logit)
    for c in range(gaps.cell_start[4 * i + k], gaps.cell_start[4 * i + k + 1]):
        trials = work.tally[c, 0] + work.tally[c, 1]
        if trials > 0.0:
            total += work.tally[c, 0] * logit - trials * math.log1p(own * chain.odds[NOW, gaps.cell_row[c]])
    return total


@helper
def _update_shifted(gaps: Gaps, work: Work, chain: Chain, i: int, k: int, mode: float) -> None:
    """A fixed effect on the logit scale breaks the conjugacy, so propose from a t at the conditional's mode.

    The search starts from the counts and never from the present value, which keeps the proposal independent.
    """
    a, b, curvature = chain.shapes[NOW, k, 0], chain.shapes[NOW, k, 1], 1.0
    for _ in range(20):
        own = math.exp(mode)
        p = own / (1.0 + own)
        slope, curvature = a - (a + b) * p, (a + b) * p / (1.0 + own)
        for c in range(gaps.cell_start[4 * i + k], gaps.cell_start[4 * i + k + 1]):
            trials = work.tally[c, 0] + work.tally[c, 1]
            q = 1.0 / (1.0 + own * chain.odds[NOW, gaps.cell_row[c]])
            slope, curvature = slope + trials * q - work.tally[c, 1], curvature + trials * q * (1.0 - q)
        mode += min(max(slope / curvature, -1.0), 1.0)
        if slope * slope < 0.05 * curvature:
            break
    width, present = 1.0 / math.sqrt(curvature), chain.logits[NOW, i, k]
    new, old = normal(chain.streams, i) * t_scale(DEGREES, chain.streams, i), (present - mode) / width
    ratio = _conditional(gaps, work, chain, i, k, mode + width * new)
    ratio -= _conditional(gaps, work, chain, i, k, present)
    ratio += 0.5 * (DEGREES + 1.0) * math.log((DEGREES + new * new) / (DEGREES + old * old))
    if math.log(uniform(chain.streams, i)) < ratio:
        chain.logits[NOW, i, k] = mode + width * new
        chain.accepted_by_animal[i, k] += 1.0


@kernel
def update_animals(
    gaps: Gaps, work: Work, frame: Coordinates, by: Proposals, chain: Chain, start: int, stop: int
) -> None:
    """Steps 1 to 3: each animal's states, their counts, and its three probabilities."""
    for i in range(start, stop):
        if not (by.ridge_root.size > 0 and jump_animal(gaps, work, frame, chain, i)):
            filter_forward(gaps, work, i, chain.logits[NOW], chain.odds[NOW])
        sample_backward(gaps, work, i, chain.streams)
        for k in range(INDIVIDUAL):
            a, b = chain.shapes[NOW, k, 0], chain.shapes[NOW, k, 1]
            for c in range(gaps.cell_start[4 * i + k], gaps.cell_start[4 * i + k + 1]):
                a, b = a + work.tally[c, 0], b + work.tally[c, 1]
            if gaps.has_effects[k]:
                _update_shifted(gaps, work, chain, i, k, math.log(a / b))
            else:
                chain.logits[NOW, i, k] = log_gamma(a, chain.streams, i) - log_gamma(b, chain.streams, i)
        if by.ridge_root.size + by.effect_root.size > 0:
            filter_forward(gaps, work, i, chain.logits[NOW], chain.odds[NOW])
            chain.log_likelihood[NOW, i] = log_likelihood(gaps, work, i)


@helper
def _weigh(
    priors: Priors, mean: float, sd: float, count: int, log_yes: float, log_no: float
) -> tuple[float, float, float]:
    """The log density of (mean, log precision) given the animals' probabilities, and its a and b."""
    if not (sd < priors.sd_limit and abs(mean) < LARGEST_MEAN):
        return -math.inf, 1.0, 1.0
    a, b = shapes(mean, sd)
    prior = -0.5 * ((mean - priors.mean) / priors.sd) ** 2 - 2.0 * priors.shape * math.log(sd)
    return prior - priors.rate / sd**2 + a * log_yes + b * log_no - count * log_beta(a, b), a, b


@helper
def _update_shapes(priors: Priors, chain: Chain, k: int) -> None:
    """Step 4. The proposal is the normal-gamma posterior that would hold if the logits were normal.

    Prior and proposal are both densities of (mean, log precision), so no Jacobian of (a, b) enters.
    """
    count, streams, shared = len(chain.gain), chain.streams, chain.shared[NOW]
    old_mean, old_sd = shared[k], priors.sd_limit / (1.0 + math.exp(-shared[INDIVIDUAL + k]))
    average = squares = log_yes = log_no = 0.0
    for i in range(count):
        yes, no = log_shares(chain.logits[NOW, i, k])
        average, log_yes, log_no = average + chain.logits[NOW, i, k] / count, log_yes + yes, log_no + no
    for i in range(count):
        squares += (chain.logits[NOW, i, k] - average) ** 2
    known = 1.0 / priors.sd**2
    weight, shape = known + count, priors.shape + 0.5 * count
    centre = (known * priors.mean + count * average) / weight
    rate = priors.rate + 0.5 * (squares + known * count * (average - priors.mean) ** 2 / weight)

    present = _weigh(priors, old_mean, old_sd, count, log_yes, log_no)[0]
    # Where a or b is below 1, the logits are far from normal and that proposal alone can stick for long.
    # So a step of a random walk follows it.
    for independent in (True, False):
        if independent:
            sd = math.sqrt(rate * math.exp(-log_gamma(shape, streams, count)))
            mean = centre + sd * normal(streams, count) / math.sqrt(weight)
            ratio = (2.0 * shape + 1.0) * math.log(sd / old_sd)
            ratio += (rate + 0.5 * weight * (mean - centre) ** 2) / sd**2
            ratio -= (rate + 0.5 * weight * (old_mean - centre) ** 2) / old_sd**2
        else:
            sd = old_sd * math.exp(0.7 * normal(streams, count) / math.sqrt(shape))
            mean = old_mean + 1.4 * normal(streams, count) * math.sqrt(rate / shape / weight)
            ratio = 0.0
        proposed, a, b = _weigh(priors, mean, sd, count, log_yes, log_no)
        if math.log(uniform(streams, count)) < proposed - present + ratio:
            old_mean, old_sd, present = mean, sd, proposed
            shared[k], shared[INDIVIDUAL + k] = mean, math.log(sd / (priors.sd_limit - sd))
            chain.shapes[NOW, k, 0], chain.shapes[NOW, k, 1] = a, b
            chain.accepted[k] += independent


@kernel
def update_population(priors: Priors, chain: Chain) -> None:
    for k in range(INDIVIDUAL):
        _update_shapes(priors, chain, k)
