"""Simulate the presence model, occasion by occasion. It shares no code with the kernels that it tests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import digamma, expit, logit, polygamma

from reachmark.data.histories import Histories
from reachmark.families.presence.keys import PresenceSimulation
from reachmark.models.parameter import Array


def simulate_sightings(chances: Sequence[Array], first: Array, rng: np.random.Generator) -> Array:
    """(H, T) whether each animal is seen, given its first sighting (H,) and, for the step that leads to each
    occasion, its chances (H, T) of detection, staying Here, staying Away and surviving."""
    detection, stay_here, stay_away, survival = np.broadcast_arrays(*chances)
    count, length = detection.shape
    seen = np.arange(length) == first[:, None]
    here, alive = np.ones(count, bool), np.ones(count, bool)
    for t in range(1, length):
        luck, begun = rng.random((3, count)), t > first
        alive &= ~begun | (luck[0] < survival[:, t])
        here = ~begun | np.where(here, luck[1] < stay_here[:, t], luck[1] >= stay_away[:, t])
        seen[:, t] |= begun & alive & here & (luck[2] < detection[:, t])
    return seen


def simulate_presence(spec: PresenceSimulation) -> tuple[Histories, pd.DataFrame]:
    """The histories, and the truth: `parameter`, `animal` (empty for the population) and `truth`."""
    rng = np.random.default_rng([spec.seed, 8])
    animals = pd.Index([f"simulated-{k + 1}" for k in range(spec.animals)], name="animal")
    chances, truth = {}, []
    for name in ("detection", "stay_here", "stay_away"):
        a, b = getattr(spec, name)
        chances[name] = rng.beta(a, b, (spec.animals, 1))
        spread = np.sqrt(polygamma(1, a) + polygamma(1, b))
        for ending, value in {"a": a, "b": b, "mean": digamma(a) - digamma(b), "sd": spread}.items():
            truth.append((f"{name}_{ending}", None, value))
        truth += [(name, animal, p) for animal, p in zip(animals, chances[name][:, 0], strict=True)]
    if effects := spec.stay_here_effects:
        by_interval = np.array(effects)[np.arange(spec.occasions) * len(effects) // spec.occasions]
        shift = np.roll(by_interval - np.mean(effects), 1)
        chances["stay_here"] = expit(logit(chances["stay_here"]) + shift)
    survival = np.full((spec.animals, spec.occasions), spec.survival)
    seen = simulate_sightings([*chances.values(), survival], np.zeros(spec.animals, int), rng)
    histories = Histories(
        states=("Here",),
        occasions=pd.DataFrame(index=pd.Index([str(t + 1) for t in range(spec.occasions)], name="time")),
        events=seen.astype(np.int16),
        animals=pd.DataFrame(index=animals),
        frequency=np.ones(spec.animals),
        removed=np.zeros(spec.animals, dtype=bool),
        simulated=True,
    )
    truth.append(("survival", None, spec.survival))
    return histories, pd.DataFrame(truth, columns=["parameter", "animal", "truth"])
