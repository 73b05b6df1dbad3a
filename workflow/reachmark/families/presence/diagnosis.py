"""The diagnosis of a presence fit. Its predictions are for new animals, drawn from the fitted Betas."""

import numpy as np
from scipy.special import betaln, gammaln, log_expit, logsumexp

from reachmark.families.presence.engines.estimates import population, time_here
from reachmark.families.presence.kernels.density import log_prior
from reachmark.families.presence.kernels.gaps import INDIVIDUAL
from reachmark.families.presence.matrices import PresenceMatrices
from reachmark.families.presence.model import PARAMETERS, Presence
from reachmark.families.presence.priors import beta_shapes, draw_logits, draw_shared, with_new_animals
from reachmark.inference.checks.influence import DRAWS, weigh_influence
from reachmark.inference.checks.loo import loo_finding
from reachmark.inference.checks.predictive import check_predictions
from reachmark.inference.checks.prior_predictive import compare_with_prior
from reachmark.inference.draws import Array, Draws
from reachmark.inference.findings import Finding

_PRIOR_ANIMALS = 1000
_PROPOSALS = 32  # for each animal in each draw
_FREEDOM, _FROM_BETAS = 5, 0.3  # the proposing t's degrees of freedom, and the share that the Betas propose
_LOO_DRAWS, _FEWEST_LOO_DRAWS, _MOST_NODES = 1000, 200, 500_000_000


def diagnose_presence(model: Presence, draws: Draws, rng: np.random.Generator) -> dict[str, Finding]:
    matrices, shared = PresenceMatrices.of(model), draw_shared(model, DRAWS, rng)
    return {
        "prior_predictive": compare_with_prior(matrices, shared, _implied(model, shared, rng), rng),
        "influence": _influence(model, shared, draws),
        "posterior_predictive": check_predictions(matrices, draws, rng, by_share=True),
        "loo": cross_validate_animals(model, draws, rng),
    }


def _implied(model: Presence, shared: Array, rng: np.random.Generator) -> dict[str, dict[str, Array]]:
    """For one animal in each draw from the priors (D, S), under the conditions of its first step."""
    thetas = [with_new_animals(model, one, rng) for one in shared[:_PRIOR_ANIMALS]]
    step = model.at_risk[0].argmax()
    chances = {
        name: np.array([model.chance(theta, k, 0, part.row[0, step]) for theta in thetas])
        for k, (name, part) in enumerate(zip(PARAMETERS, model.parts, strict=True))
        if k < INDIVIDUAL or part.names
    }
    here = time_here(model.split(np.array(thetas))[1][:, 0])
    return {"probability": chances, "stable distribution": {"Here": here, "Away": 1 - here}}


def _influence(model: Presence, prior_shared: Array, draws: Draws) -> Finding:
    labels, prior_values = population(model, prior_shared)
    values, thetas = draws.pooled(DRAWS)
    unused = np.empty(model.shared_size)
    on_prior = np.array([log_prior(model.priors, shared, unused) for shared in model.split(thetas)[0]])
    on_data = np.array([model.total_log_likelihood(theta) for theta in thetas])
    # A Beta's a and b say nothing that the mean and SD of its logit do not.
    kept = ~labels["parameter"].str.endswith(("_a", "_b")).to_numpy()
    shown = labels[kept].reset_index(drop=True)
    return weigh_influence(shown, prior_values[:, kept], values[:, kept], on_prior, on_data)


def cross_validate_animals(model: Presence, draws: Draws, rng: np.random.Generator) -> Finding:
    """Leaving an animal out leaves its logits unknown, so importance sampling integrates them out.

    A t around the animal's posterior proposes them, and so do the Betas, which suit an animal whose history
    says little. The posterior's own draw joins the proposals. That makes the reciprocal of the estimate,
    which is what cross-validation averages, unbiased however few the proposals are.
    """
    count = np.clip(_MOST_NODES // (_PROPOSALS * len(model.gaps.parent)), _FEWEST_LOO_DRAWS, _LOO_DRAWS)
    shared, logits = model.split(draws.pooled(int(count))[1])
    centre = logits.mean(axis=0)
    covariance = np.einsum("dhi,dhj->hij", logits - centre, logits - centre) / len(logits)
    root = np.linalg.cholesky(covariance + 1e-6 * np.eye(INDIVIDUAL))
    inverse, power = np.linalg.inv(root), (_FREEDOM + INDIVIDUAL) / 2
    constant = gammaln(power) - gammaln(_FREEDOM / 2) - INDIVIDUAL / 2 * np.log(_FREEDOM * np.pi)
    constant -= np.linalg.slogdet(root)[1]

    held_out, fitted = np.empty((2, *logits.shape[:2]))
    for d, (common, own) in enumerate(zip(shared, logits, strict=True)):
        z = rng.normal(size=(_PROPOSALS, *own.shape))
        z /= np.sqrt(rng.chisquare(_FREEDOM, (*z.shape[:2], 1)) / _FREEDOM)
        x, shapes = centre + np.einsum("hij,mhj->mhi", root, z, optimize=True), beta_shapes(model, common)
        from_betas = rng.random(x.shape[:2]) < _FROM_BETAS
        x[from_betas] = draw_logits(shapes, (int(from_betas.sum()),), rng)
        x[0] = own
        distance = (np.einsum("hij,mhj->mhi", inverse, x - centre, optimize=True) ** 2).sum(axis=2)
        by_t = constant - power * np.log1p(distance / _FREEDOM)
        by_betas = log_expit(x) @ shapes.sum(axis=0) - x @ shapes[1] - betaln(*shapes).sum()
        proposal = np.logaddexp(by_t + np.log(1 - _FROM_BETAS), by_betas + np.log(_FROM_BETAS))
        weight = model.log_likelihoods(common, x) + by_betas - proposal
        fresh = logsumexp(weight[1:], axis=0)
        held_out[d] = np.logaddexp(weight[0], fresh) - np.log(_PROPOSALS)
        fitted[d] = fresh - np.log(_PROPOSALS - 1)
    return loo_finding(model.animals, np.ones(len(centre)), held_out, fitted, np.arange(len(centre)))
