"""The state of a chain of the Gibbs sampler, and its unchanging proposals."""

from typing import NamedTuple

from reachmark.families.presence.kernels.variates import Array

DEGREES = 5.0  # of every t proposal
NOW, PROPOSED = 0, 1
LARGEST_MEAN = 25.0  # beyond this logit, (a, b) have no digits left
# The columns of `accepted`, after one for each (a, b), and of `accepted_by_animal`, after one for each logit.
EFFECTS, RIDGE = 3, 4
WHOLE_ANIMAL = 3


class Proposals(NamedTuple):
    effect_root: Array  # (K, K) the fixed effects are their estimates plus this times a standard t
    effect_follow: Array  # (S, K) how far all of `shared` moves with each effect
    ridge_root: Array  # (6, 6) of the random walk of the means and standard deviations; (0, 0) for none


class Chain(NamedTuple):
    """The first six hold what is NOW, and what is PROPOSED."""

    shared: Array  # (2, S)
    shapes: Array  # (2, 3, 2) a and b
    standard: Array  # (2, K) the fixed effects as a standard t
    odds: Array  # (2, R)
    logits: Array  # (2, H, 3)
    log_likelihood: Array  # (2, H) with the states summed out
    gain: Array  # (H,) in log density, from the proposal
    scratch: Array  # (S,)
    streams: Array  # (H + 1,) the last is the population's
    accepted: Array  # (5,)
    accepted_by_animal: Array  # (H, 4)
