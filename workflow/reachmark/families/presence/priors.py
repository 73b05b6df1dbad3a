"""Draws from the presence model's priors, and of new animals from a population."""

import numpy as np
from scipy.special import expit, gammaincc, gammainccinv, logit

from reachmark.families.presence.kernels.beta import shapes
from reachmark.families.presence.kernels.density import FIRST_EFFECT
from reachmark.families.presence.kernels.gaps import INDIVIDUAL
from reachmark.families.presence.model import Presence
from reachmark.models.parameter import Array


def beta_shapes(model: Presence, shared: Array) -> Array:
    """shared (S,) -> (2, 3) the a and b of each Beta."""
    sds = model.priors.sd_limit * expit(shared[INDIVIDUAL:FIRST_EFFECT])
    return np.transpose([shapes(mean, sd) for mean, sd in zip(shared[:INDIVIDUAL], sds, strict=True)])


def draw_shared(model: Presence, count: int, rng: np.random.Generator) -> Array:
    """(count, S) from the priors."""
    priors, size = model.priors, (count, INDIVIDUAL)
    means = rng.normal(priors.mean, priors.sd, size)
    # The limit on the SD truncates the precision's gamma, perhaps far out in its tail.
    allowed = gammaincc(priors.shape, priors.rate / priors.sd_limit**2)
    precision = gammainccinv(priors.shape, allowed * (1 - rng.random(size))) / priors.rate
    shares = precision**-0.5 / priors.sd_limit if allowed else np.ones(size)
    effects = rng.normal(priors.effect_mean, priors.effect_sd, (count, len(priors.effect_mean)))
    return np.hstack([means, logit(shares.clip(max=1 - 1e-9)), effects])


def draw_logits(a_and_b: Array, size: tuple[int, ...], rng: np.random.Generator) -> Array:
    """(*size, 3) from the Betas with these shapes (2, 3)."""
    both = np.broadcast_to(a_and_b, (*size, 2, INDIVIDUAL))
    # In logarithms, since a gamma variate with a small shape underflows.
    log_gamma = np.log(rng.gamma(both + 1)) - rng.exponential(size=both.shape) / both
    return log_gamma[..., 0, :] - log_gamma[..., 1, :]


def with_new_animals(model: Presence, theta: Array, rng: np.random.Generator) -> Array:
    """theta (P,) or shared (S,) -> theta (P,) with each animal's logits drawn from its Betas."""
    shared = theta[: model.shared_size]
    return np.append(shared, draw_logits(beta_shapes(model, shared), (len(model.animals),), rng))
