"""A closed population, by the likelihood given that each animal was caught (Huggins 1989)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.errors import ReachmarkError
from reachmark.families.closed.kernels.caught_once import CaughtOnce, caught_once_function
from reachmark.families.closed.keys import ClosedModel
from reachmark.kernels.packing import Extension
from reachmark.kernels.paths import draw_index
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences, distinct_rows
from reachmark.models.by_occasion import by_occasion
from reachmark.models.design_data import DesignData
from reachmark.models.model import Layout, Model
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.parameter_builder import ParameterBuilder
from reachmark.models.table_builder import VectorBuilder, matrix_table
from reachmark.models.variables import in_order, occasion_variables, typed_table

_STATES = ("not yet caught", "caught", "marked and missed")


@dataclass(frozen=True, kw_only=True)
class ClosedPopulation(Model):
    capture: Array  # (H, T, 2) the slots of a first capture, and of a recapture

    def kinds(self) -> tuple[Array, Array, Array]:
        """Animals alike at first capture: slots (C, T), numbers (C,), and each row's (H,)."""
        first, kind = distinct_rows(self.capture[:, :, 0])
        return self.capture[first, :, 0], np.bincount(kind, self.sequences.weight), kind

    def extension(self) -> Extension:
        return Extension(caught_once_function, CaughtOnce(*self.kinds()[:2]))

    def ever_caught(self, theta: Array) -> Array:
        """theta (..., P) -> (..., C) each kind's chance of being caught at least once."""
        slots = self.kinds()[0]
        chance = self.values(theta, slots.ravel()).reshape(*theta.shape[:-1], *slots.shape)
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-chance).sum(axis=-1))

    def log_likelihood_by_history(self, theta: Array) -> Array:
        return super().log_likelihood_by_history(theta) - np.log(self.ever_caught(theta))[self.kinds()[2]]

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """As many animals as were caught, each of them caught at least once. None is lost on capture."""
        rows = self._unit_rows(rng)
        design = replace(self.sequences.select(rows), weight=np.ones(len(rows)))
        chance = self.values(theta, self.capture.ravel()).reshape(self.capture.shape)[rows]
        unmarked = np.cumprod(np.pad(1 - chance[:, :-1, 0], ((0, 0), (1, 0)), constant_values=1), axis=1)
        since_first = np.arange(chance.shape[1]) - draw_index(unmarked * chance[:, :, 0], rng)[:, None]
        caught = (since_first == 0) | ((since_first > 0) & (rng.random(since_first.shape) < chance[:, :, 1]))
        sequences = replace(
            design, event=caught[:, :, None].astype(np.int16), last=0 * rows + chance.shape[1] - 1
        )
        layout = replace(self.layout, units=self.layout.units[rows])
        return replace(self, sequences=sequences, layout=layout, capture=self.capture[rows])


def build_closed(histories: Histories, spec: ClosedModel) -> ClosedPopulation:
    """Whatever the state in which an animal was seen, it counts as caught."""
    formulas, sampled = ParameterBuilder(spec), histories.events != NOT_SAMPLED
    animal, occasion = np.nonzero(sampled)
    animals = typed_table(histories.animals, sort=True).assign(animal=in_order(histories.animals.index))
    occasions = occasion_variables(histories.occasions)
    design = DesignData(len(animal), "animal", weight=histories.frequency[animal])
    design = design.having(animals, animal).having(occasions, occasion)
    for name in formulas.variables():
        is_known = name in (*animals, *occasions, "marked")
        if not is_known and (found := by_occasion(name, animals, histories.occasions.index)):
            values = pd.DataFrame({name: found.at(animal, occasion)})
            design = design.having(values, np.arange(len(animal)))
            formulas.links.notes += found.doubts("detection", animal, occasion, histories.events[sampled] > 0)
    slots = np.broadcast_to([ONE, ZERO], (*sampled.shape, 2, 2)).copy()  # by `marked`, then the event
    marked = pd.DataFrame({"marked": [0.0, 1.0]})
    slots[sampled] = formulas.binary("detection", design.each(marked)).reshape(-1, 2, 2)
    if any("animal" in effect.groups for effect in formulas.links.parameters[0].random_effects):
        raise ReachmarkError(
            f"in '{spec.detection}', the animals never caught have no random effect. Use covariates."
        )

    factors = np.full((*sampled.shape, 3, 3), ZERO)
    factors[:, :, 0, :2], factors[:, :, 1:, 1:] = slots[:, :, 0], slots[:, :, 1, None, ::-1]
    matrices, transition = matrix_table(factors[:, 1:, :, :, None])
    vectors = VectorBuilder(len(_STATES))
    seen = vectors.add(np.where([[1, 0, 1], [0, 1, 0]], ONE, ZERO)[None, :, :, None])[0]
    sequences = Sequences(
        first=np.zeros(len(sampled), dtype=int),
        last=np.where(histories.removed, histories.last_seen, sampled.shape[1] - 1),
        initial=vectors.add(factors[:, :1, 0, :, None]),
        transition=np.pad(transition, ((0, 0), (1, 0))),
        context=np.where(sampled, seen, NO_OBSERVATION)[:, :, None],
        event=(histories.events > 0).astype(np.int16)[:, :, None],
        weight=histories.frequency,
    )
    layout = Layout(
        histories.animals.index.rename("animal"), histories.occasions.index, _STATES, ("missed", "caught")
    )
    size = float(histories.frequency @ sampled.sum(axis=1))  # as in MARK
    tables = matrices, vectors.table()
    model = ClosedPopulation.assemble(layout, formulas.links, *tables, sequences, size, capture=slots[..., 1])
    if not np.isfinite(model.log_likelihood(np.zeros(model.size))[0]):
        raise ReachmarkError("the values under `fixed` rule out some of the histories. Relax them.")
    return model
