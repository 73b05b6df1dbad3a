"""Simulation-based calibration of the presence model's samplers."""

from collections.abc import Iterator

import numpy as np

from reachmark.families.presence.engines import sample_presence
from reachmark.families.presence.engines.laplace import fit_laplace
from reachmark.families.presence.kernels.gaps import INDIVIDUAL
from reachmark.families.presence.model import PARAMETERS, Presence
from reachmark.families.presence.priors import draw_shared, with_new_animals
from reachmark.families.presence.simulation import simulate_sightings
from reachmark.inference.checks.calibration import RANKS
from reachmark.inference.draws import Array
from reachmark.study.fits import GibbsFit, McmcFit


def replicate(model: Presence, theta: Array, rng: np.random.Generator) -> Presence:
    """The same animals, first sightings and sampling, with new histories."""
    animal = np.arange(len(model.animals))[:, None]
    chances = [model.chance(theta, k, animal, part.row) for k, part in enumerate(model.parts)]
    seen = simulate_sightings(chances, model.at_risk.argmax(axis=1) - 1, rng)
    return model.with_events(np.where(model.events < 0, model.events, seen))


def tested_names(model: Presence) -> list[str]:
    names = [f"{name}_{what}" for what in ("mean", "sd") for name in PARAMETERS[:INDIVIDUAL]]
    names += [
        f"{name}: {term}" for name, part in zip(PARAMETERS, model.parts, strict=True) for term in part.names
    ]
    return [*names, *(f"{name} of one animal" for name in PARAMETERS[:INDIVIDUAL]), "log-likelihood"]


def presence_ranks(
    model: Presence, spec: GibbsFit | McmcFit, seed: int, truth: Presence | None = None
) -> Iterator[Array]:
    """For endless studies drawn from the priors (those of `truth`, if given), the ranks of `tested_names`."""
    rng = np.random.default_rng([seed, 9])
    while True:
        theta = with_new_animals(model, draw_shared(truth or model, 1, rng)[0], rng)
        study = replicate(model, theta, rng)
        own = spec.model_copy(update={"seed": int(rng.integers(2**31))})
        draws = sample_presence(study, fit_laplace(study), own, cores=1)[0].reshape(-1, model.size)
        thetas = np.vstack([theta, draws[np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)]])
        fits = [study.total_log_likelihood(point) for point in thetas]
        tested = np.column_stack([thetas[:, : model.shared_size + INDIVIDUAL], fits])
        yield (tested[1:] < tested[0]).sum(axis=0)
