"""A model that also has trials: test tags towed past a line, or reward tags planted on fish."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reachmark.errors import ReachmarkError, suggest
from reachmark.kernels.packing import Extension
from reachmark.kernels.trials import Trials, trials_function
from reachmark.models.model import Model
from reachmark.models.parameter import Array

NO_TRIALS = Trials(np.zeros((0, 2), int), np.zeros((0, 2)))


@dataclass(frozen=True, kw_only=True)
class ModelWithTrials(Model):
    trials: Trials = NO_TRIALS

    def extension(self) -> Extension | None:
        return Extension(trials_function, self.trials) if len(self.trials.slots) else None

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        new = super().simulate(theta, rng)
        if not len(self.trials.slots):
            return new
        tries = self.trials.counts.sum(axis=1).astype(int)
        successes = rng.binomial(tries, self.values(theta, self.trials.slots[:, 1]))
        return replace(new, trials=Trials(self.trials.slots, np.column_stack([tries - successes, successes])))


def trials_on(given: Mapping[str, tuple[int, int]], slots: Mapping[str, Array], parameter: str) -> Trials:
    """`given` are successes and tries, and `slots` (n, 2) those in use, both by the name of what was
    tried."""
    rows = []
    for name, (successes, tries) in given.items():
        if name not in slots:
            raise ReachmarkError(f"`trials` names '{name}', which has no {parameter}. {suggest(name, slots)}")
        if len(own := np.unique(slots[name], axis=0)) != 1:
            raise ReachmarkError(f"`trials` needs one {parameter} for '{name}'. Simplify that formula.")
        rows.append([*own[0], tries - successes, successes])
    table = np.reshape(rows, (-1, 4))
    return Trials(table[:, :2].astype(int), table[:, 2:].astype(float))


def joined(*trials: Trials) -> Trials:
    return Trials(*map(np.vstack, zip(*trials, strict=True)))
