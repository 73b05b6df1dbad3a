"""The presence model as transition matrices and emission vectors, for decoding and predictive checks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reachmark.data.histories import NOT_SAMPLED
from reachmark.families.multistate.setting import DEAD
from reachmark.families.presence.kernels.gaps import DETECTION, SEEN
from reachmark.families.presence.model import Presence
from reachmark.families.presence.priors import with_new_animals
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, Sequences, distinct_rows
from reachmark.kernels.simulation import simulate
from reachmark.models.model import Layout
from reachmark.models.parameter import Array

_STATES = ("Here", "Away", DEAD)


@dataclass(frozen=True)
class PresenceMatrices:
    """Each animal has a matrix for each set of conditions that it meets, and so too for detection."""

    presence: Presence
    layout: Layout
    sequences: Sequences
    steps: Array  # (M, 4) each matrix's animal, and its design rows for staying Here, Away and alive
    looks: Array  # (C, 2) each detection's animal and design row

    @classmethod
    def of(cls, presence: Presence) -> Self:
        at_risk, mortal = presence.at_risk, bool(presence.spec.survival)
        animal = np.indices(at_risk.shape)[0]
        sampled = at_risk & (presence.events != NOT_SAMPLED)

        def numbered(
            where: Array, rows: list[Array], first: int, step: int, none: int
        ) -> tuple[Array, Array]:
            cells = np.column_stack([column[where] for column in (animal, *rows)])
            kept, number = distinct_rows(cells)
            index = np.full(where.shape, none)
            index[where] = first + step * number
            return cells[kept], index

        states = _STATES[: 2 + mortal]
        detection, *moves = (part.row for part in presence.parts)
        steps, transition = numbered(at_risk, moves, 0, 1, 0)
        looks, context = numbered(sampled, [detection], FIRST_UNIT + len(states), 2, NO_OBSERVATION)
        first = at_risk.argmax(axis=1) - 1
        sequences = Sequences(
            first=first,
            last=first + at_risk.sum(axis=1),
            initial=np.full(len(first), FIRST_UNIT),
            transition=transition,
            context=context[:, :, None],
            event=(presence.events == SEEN).astype(np.int16)[:, :, None],
            weight=np.ones(len(first)),
        )
        layout = Layout(presence.animals, presence.occasions, states, ("not seen", "Here"), gone=int(mortal))
        return cls(presence, layout, sequences, steps, looks)

    def arrays(self, theta: Array) -> tuple[Array, Array]:
        """The transition matrices (M, S, S) and the vectors (V, S) that `sequences` refers to."""
        states, chance = len(self.layout.hidden_states), self.presence.chance
        animal, *rows = self.steps.T
        here, away, lives = (chance(theta, k, animal, row) for k, row in enumerate(rows, DETECTION + 1))
        matrices = np.tile(np.eye(3), (len(animal), 1, 1))
        matrices[:, :2, :2] = (lives * [[here, 1 - here], [1 - away, away]]).transpose(2, 0, 1)
        matrices[:, :2, 2] = 1 - lives[:, None]
        seen = chance(theta, DETECTION, *self.looks.T)[:, None] * np.eye(states)[0]
        emissions = np.stack([1 - seen, seen], axis=1).reshape(-1, states)
        return matrices[:, :states, :states], np.vstack([np.ones(states), np.eye(states), emissions])

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """New animals from theta's population, with the same first sightings and sampling."""
        arrays = self.arrays(with_new_animals(self.presence, theta, rng))
        new = simulate(self.sequences, *arrays, len(self.layout.events), rng)[0]
        # A history that ended in a loss on capture ends in a sighting again.
        last_seen = (new.event[:, :, 0] * np.arange(new.event.shape[1])).max(axis=1).clip(new.first)
        return replace(self, sequences=replace(new, last=np.where(self.presence.lost, last_seen, new.last)))
