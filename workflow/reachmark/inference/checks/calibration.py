"""Simulation-based calibration (Talts et al. 2018): the truth's rank among the draws must be uniform."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2, norm

from reachmark.inference.chains import run_chains
from reachmark.inference.draws import Array
from reachmark.inference.fit import QUANTILES
from reachmark.models.model import Model
from reachmark.models.priors import build_prior, draw_from_prior
from reachmark.study.fits import McmcFit

RANKS = 40  # the truth is ranked among one draw fewer


@dataclass(frozen=True)
class Trial:
    """One study simulated from the prior, and fitted."""

    model: Model  # with the simulated data
    truth: Array  # (Q,)
    # (Q + 1,) of each estimate, then of the log-likelihood, which exposes a sampler that ignores the data.
    ranks: Array
    covered: Array  # (Q,) by the central interval
    divergences: int


def trials(model: Model, spec: McmcFit, seed: int, fitted_as: McmcFit | None = None) -> Iterator[Trial]:
    """Endless studies with the model's releases. `fitted_as` fits them with other priors than made them."""
    rng, prior = np.random.default_rng([seed, 7]), build_prior(model, spec.priors)
    while True:
        theta = draw_from_prior(prior, 1, rng)
        study = model.simulate(theta[0], rng)
        own = (fitted_as or spec).model_copy(update={"seed": int(rng.integers(2**31))})
        chains = run_chains(study, own, range(own.chains), cores=1)
        pooled = chains.theta.reshape(-1, model.size)
        thetas = np.vstack([theta, pooled[np.linspace(0, len(pooled) - 1, RANKS - 1).astype(int)]])
        tested = np.column_stack([study.values(thetas), [study.log_likelihood(t)[0] for t in thetas]])
        ranks = (tested[1:] < tested[0]).sum(axis=0) + rng.integers((tested == tested[0]).sum(axis=0))
        lower, upper = np.quantile(study.values(pooled), QUANTILES, axis=0)
        truth = tested[0, :-1]
        divergences = int(chains.statistics["diverging"].sum())
        yield Trial(study, truth, ranks, (lower <= truth) & (truth <= upper), divergences)


def uniformity(ranks: Array) -> Array:
    """(K,) p-values for ranks (trials, K), against a posterior that is shifted, too narrow or too wide."""
    scores = norm.ppf((np.arange(RANKS) + 0.5) / RANKS)
    # Neyman's smooth test: by symmetry, the two contrasts are uncorrelated.
    contrasts = [(power - power.mean()) / power.std() for power in (scores, scores**2)]
    return chi2.sf(sum(contrast[ranks].sum(axis=0) ** 2 for contrast in contrasts) / len(ranks), 2)
