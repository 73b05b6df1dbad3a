"""Simulation-based calibration of the presence model's samplers."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from reachmark.analysis.diagnosis.calibration import RANKS
from reachmark.gibbs.beta import shapes
from reachmark.gibbs.density import FIRST_EFFECT
from reachmark.gibbs.gaps import INDIVIDUAL, filter_forward, log_likelihood, set_odds
from reachmark.inference.draws import Array
from reachmark.inference.presence import sample_presence
from reachmark.inference.presence.laplace import fit_laplace
from reachmark.models.presence import PARAMETERS, Presence
from reachmark.models.presence_simulation import simulate_sightings
from reachmark.study.fits import GibbsFit, McmcFit


def draw_from_prior(model: Presence, rng: np.random.Generator) -> Array:
    """theta (P,)"""
    priors = model.priors
    means, sds = rng.normal(priors.mean, priors.sd, INDIVIDUAL), np.full(INDIVIDUAL, np.inf)
    while (beyond := sds >= priors.sd_limit).any():
        sds[beyond] = rng.gamma(priors.shape, 1 / priors.rate, beyond.sum()) ** -0.5
    a, b = np.transpose([shapes(mean, sd) for mean, sd in zip(means, sds, strict=True)])
    size = len(model.animals), INDIVIDUAL
    logits = np.log(rng.gamma(a, size=size) / rng.gamma(b, size=size))
    effects = rng.normal(priors.effect_mean, priors.effect_sd)
    return np.concatenate([means, logit(sds / priors.sd_limit), effects, logits.ravel()])


def replicate(model: Presence, theta: Array, rng: np.random.Generator) -> Presence:
    """The same animals, first sightings and sampling, with new histories."""
    shared, logits = model.split(theta)
    own = np.column_stack([logits, np.full(len(logits), 0.0 if model.spec.survival else np.inf)])
    effects = model.by_parameter(shared[FIRST_EFFECT:])
    chances = [
        expit(own[:, [k]] + (part.design @ effects[k])[part.row]) for k, part in enumerate(model.parts)
    ]
    seen = simulate_sightings(chances, model.at_risk.argmax(axis=1) - 1, rng)
    return model.with_events(np.where(model.events < 0, model.events, seen))


def tested_names(model: Presence) -> list[str]:
    names = [f"{name}_{what}" for what in ("mean", "sd") for name in PARAMETERS[:INDIVIDUAL]]
    names += [
        f"{name}: {term}" for name, part in zip(PARAMETERS, model.parts, strict=True) for term in part.names
    ]
    return [*names, *(f"{name} of one animal" for name in PARAMETERS[:INDIVIDUAL]), "log-likelihood"]


def total_log_likelihood(model: Presence, theta: Array) -> float:
    (shared, logits), work, odds = model.split(theta), model.workspace(), np.empty(len(model.gaps.design))
    set_odds(model.gaps, shared[FIRST_EFFECT:], odds)
    total = 0.0
    for i in range(len(logits)):
        filter_forward(model.gaps, work, i, logits, odds)
        total += log_likelihood(model.gaps, work, i)
    return total


def presence_ranks(
    model: Presence, spec: GibbsFit | McmcFit, seed: int, truth: Presence | None = None
) -> Iterator[Array]:
    """For endless studies drawn from the priors (those of `truth`, if given), the ranks of `tested_names`."""
    rng = np.random.default_rng([seed, 9])
    while True:
        theta = draw_from_prior(truth or model, rng)
        study = replicate(model, theta, rng)
        own = spec.model_copy(update={"seed": int(rng.integers(2**31))})
        draws = sample_presence(study, fit_laplace(study), own, cores=1)[0].reshape(-1, model.size)
        thetas = np.vstack([theta, draws[np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)]])
        fits = [total_log_likelihood(study, point) for point in thetas]
        tested = np.column_stack([thetas[:, : model.shared_size + INDIVIDUAL], fits])
        yield (tested[1:] < tested[0]).sum(axis=0)
