"""Metropolis-Hastings steps with the states summed out. They come just before the states are drawn afresh.

Ford et al. propose the fixed effects from a t around the Laplace fit. That describes them with states and
logits integrated out, and is far too wide given either, so here the logits are carried along by a map that
the reverse move undoes.

The ridge steps are ours. Missing an animal and its being Away are hard to tell apart, but not given the
states, so conjugate updates only creep along that ridge.
"""

import math

from reachmark.families.presence.kernels.beta import log_beta, log_shares, shapes
from reachmark.families.presence.kernels.chain import (
    DEGREES,
    EFFECTS,
    LARGEST_MEAN,
    NOW,
    PROPOSED,
    WHOLE_ANIMAL,
    Chain,
    Proposals,
)
from reachmark.families.presence.kernels.density import FIRST_EFFECT, Coordinates, Priors, centre, log_prior
from reachmark.families.presence.kernels.gaps import (
    INDIVIDUAL,
    Gaps,
    Work,
    filter_forward,
    log_likelihood,
    set_odds,
)
from reachmark.families.presence.kernels.variates import normal, t_scale, uniform
from reachmark.kernels.jit import helper, kernel


@helper
def _log_t(squared_length: float, size: int) -> float:
    return -0.5 * (DEGREES + size) * math.log1p(squared_length / DEGREES)


@helper
def _beta_density(chain: Chain, side: int, logit: float, k: int) -> float:
    log_yes, log_no = log_shares(logit)
    return chain.shapes[side, k, 0] * log_yes + chain.shapes[side, k, 1] * log_no


@kernel
def propose_shared(
    gaps: Gaps, priors: Priors, frame: Coordinates, by: Proposals, chain: Chain, step: int
) -> None:
    """For the step EFFECTS or RIDGE."""
    shared, standard, last = chain.shared, chain.standard, len(chain.gain)
    for j in range(shared.shape[1]):
        shared[PROPOSED, j] = shared[NOW, j]
    scale = t_scale(DEGREES, chain.streams, last)
    for j in range(standard.shape[1]):
        standard[PROPOSED, j] = scale * normal(chain.streams, last) if step == EFFECTS else standard[NOW, j]
    if step == EFFECTS:
        for j in range(standard.shape[1]):
            change = frame.shared[FIRST_EFFECT + j] - shared[NOW, FIRST_EFFECT + j]
            for m in range(j + 1):
                change += by.effect_root[j, m] * standard[PROPOSED, m]
            for m in range(shared.shape[1]):
                shared[PROPOSED, m] += by.effect_follow[m, j] * change
    else:
        for m in range(FIRST_EFFECT):
            z = normal(chain.streams, last)
            for j in range(FIRST_EFFECT):
                shared[PROPOSED, j] += by.ridge_root[j, m] * z
    for k in range(INDIVIDUAL):
        sd = priors.sd_limit / (1.0 + math.exp(-shared[PROPOSED, INDIVIDUAL + k]))
        a, b = shapes(shared[PROPOSED, k], sd)
        chain.shapes[PROPOSED, k, 0], chain.shapes[PROPOSED, k, 1] = a, b
    set_odds(gaps, shared[PROPOSED, FIRST_EFFECT:], chain.odds[PROPOSED])


@kernel
def weigh_shared(gaps: Gaps, work: Work, frame: Coordinates, chain: Chain, start: int, stop: int) -> None:
    """Carry these animals' logits to the proposed `shared`, and fill in their `gain`."""
    for i in range(start, stop):
        gain = 0.0
        for k in range(INDIVIDUAL):
            old, old_stretch = centre(frame, chain.shared[NOW], i, k)
            new, new_stretch = centre(frame, chain.shared[PROPOSED], i, k)
            logit = new + math.exp(new_stretch - old_stretch) * (chain.logits[NOW, i, k] - old)
            chain.logits[PROPOSED, i, k] = logit
            gain += _beta_density(chain, PROPOSED, logit, k) - _beta_density(
                chain, NOW, chain.logits[NOW, i, k], k
            )
            gain += new_stretch - old_stretch  # the Jacobian
        filter_forward(gaps, work, i, chain.logits[PROPOSED], chain.odds[PROPOSED])
        chain.log_likelihood[PROPOSED, i] = log_likelihood(gaps, work, i)
        chain.gain[i] = gain + chain.log_likelihood[PROPOSED, i] - chain.log_likelihood[NOW, i]


@kernel
def settle_shared(priors: Priors, chain: Chain, step: int) -> None:
    """Accept or refuse. The gains are summed in one order, whichever threads made them."""
    count, size, ratio = len(chain.gain), chain.standard.shape[1], 0.0
    for i in range(count):
        ratio += chain.gain[i]
    for side in range(2):
        weight, squared_length = log_prior(priors, chain.shared[side], chain.scratch), 0.0
        for j in range(size):
            squared_length += chain.standard[side, j] ** 2
        for k in range(INDIVIDUAL):
            weight -= count * log_beta(chain.shapes[side, k, 0], chain.shapes[side, k, 1])
            if abs(chain.shared[side, k]) >= LARGEST_MEAN:
                return
        ratio += (2 * side - 1) * (weight - _log_t(squared_length, size))
    if not math.log(uniform(chain.streams, count)) < ratio:
        return
    chain.accepted[step] += 1.0
    for j in range(chain.shared.shape[1]):
        chain.shared[NOW, j] = chain.shared[PROPOSED, j]
    for j in range(size):
        chain.standard[NOW, j] = chain.standard[PROPOSED, j]
    for row in range(chain.odds.shape[1]):
        chain.odds[NOW, row] = chain.odds[PROPOSED, row]
    for k in range(INDIVIDUAL):
        for side in range(2):
            chain.shapes[NOW, k, side] = chain.shapes[PROPOSED, k, side]
    for i in range(count):
        chain.log_likelihood[NOW, i] = chain.log_likelihood[PROPOSED, i]
        for k in range(INDIVIDUAL):
            chain.logits[NOW, i, k] = chain.logits[PROPOSED, i, k]


@helper
def jump_animal(gaps: Gaps, work: Work, frame: Coordinates, chain: Chain, i: int) -> bool:
    """Propose all three of an animal's logits from a t around its Laplace fit. Returns whether it moved."""
    now, proposed, root = chain.logits[NOW, i], chain.logits[PROPOSED, i], frame.logit_root[i]
    scale, streams = t_scale(DEGREES, chain.streams, i), chain.streams
    new = scale * normal(streams, i), scale * normal(streams, i), scale * normal(streams, i)
    first = second = third = ratio = 0.0  # the present logits as a standard t, by forward substitution
    for k in range(INDIVIDUAL):
        expected, log_stretch = centre(frame, chain.shared[NOW], i, k)
        stretch = math.exp(log_stretch)
        proposed[k] = expected + stretch * (root[k, 0] * new[0] + root[k, 1] * new[1] + root[k, 2] * new[2])
        third = ((now[k] - expected) / stretch - root[k, 0] * first - root[k, 1] * second) / root[k, k]
        first, second = (third if k == 0 else first), (third if k == 1 else second)
        ratio += _beta_density(chain, NOW, proposed[k], k) - _beta_density(chain, NOW, now[k], k)
    ratio += _log_t(first**2 + second**2 + third**2, INDIVIDUAL)
    ratio -= _log_t(new[0] ** 2 + new[1] ** 2 + new[2] ** 2, INDIVIDUAL)
    filter_forward(gaps, work, i, chain.logits[PROPOSED], chain.odds[NOW])
    if (
        not math.log(uniform(streams, i))
        < ratio + log_likelihood(gaps, work, i) - chain.log_likelihood[NOW, i]
    ):
        return False
    now[0], now[1], now[2] = proposed[0], proposed[1], proposed[2]
    chain.accepted_by_animal[i, WHOLE_ANIMAL] += 1.0
    return True
