"""The study's data beside studies simulated from its model, as the events that checks count."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences

if TYPE_CHECKING:
    from reachmark.models.model import HiddenMarkov

# In units times occasions times visits: of all replicates together, and of one.
_BUDGET, _LARGEST_STUDY = 20_000_000, 20_000_000
_FEWEST_REPLICATES = 50


@dataclass(frozen=True)
class Events:
    """The N events of one study other than "not seen", in order of unit and then of occasion."""

    unit: Array  # (N,)
    occasion: Array  # (N,)
    event: Array  # (N,)
    weight: Array  # (N,)
    occasions_left: Array  # (N,) in the unit's history

    @classmethod
    def of(cls, sequences: Sequences) -> Events:
        unit, occasion, visit = np.nonzero((sequences.event > 0) & sequences.active[:, :, None])
        event = sequences.event[unit, occasion, visit].astype(np.int64)
        return cls(unit, occasion, event, sequences.weight[unit], sequences.last[unit] - occasion)

    @property
    def has_next(self) -> Array:
        return np.diff(self.unit, append=-1) == 0

    @property
    def is_first(self) -> Array:
        return np.diff(self.unit, prepend=-1) != 0


def follows_releases(model: HiddenMarkov) -> bool:
    """Whether each history starts with a sighting and has one observation an occasion."""
    sequences = model.sequences
    start = np.arange(len(sequences.first)), sequences.first
    is_given = (sequences.context[start] == NO_OBSERVATION).all()
    return bool(
        (model.layout.gone or is_given) and sequences.event.shape[2] == 1 and sequences.event[start].all()
    )


def affordable_replicates(model: HiddenMarkov, wanted: int) -> int:
    """Fewer for a large study, and 0 for one too large to simulate unit by unit."""
    size = model.sequences.weight.sum() * model.sequences.event[0].size
    return 0 if size > _LARGEST_STUDY else int(min(wanted, max(_BUDGET / size, _FEWEST_REPLICATES)))


def with_given_events(model: Any, theta: Array, rng: np.random.Generator) -> HiddenMarkov:
    """A simulated study that keeps what the model takes as given. Its units are rows of the data."""
    observed = model.sequences
    numbered = replace(model, layout=replace(model.layout, units=pd.RangeIndex(len(observed.weight))))
    if hasattr(model, "packed"):
        numbered.__dict__["packed"] = model.packed  # names change nothing in the kernels' arrays
    at_release = np.arange(observed.event.shape[1]) == observed.first[:, None]
    given = observed.event * (at_release[:, :, None] & (observed.context == NO_OBSERVATION))
    new = numbered.simulate(theta, rng)
    return replace(new, sequences=replace(new.sequences, event=new.sequences.event + given[new.layout.units]))


def replicate(model: HiddenMarkov, thetas: Array, rng: np.random.Generator) -> Iterator[Events]:
    """The events of a simulated study for each of thetas (D, P)."""
    return (Events.of(with_given_events(model, theta, rng).sequences) for theta in thetas)
