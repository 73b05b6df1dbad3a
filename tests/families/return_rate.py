"""A whole family in one file, outside the package: the chance that a released animal is ever seen again."""

from typing import Literal

import numpy as np

from reachmark.families.family import Family
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, Sequences
from reachmark.models.cells import binary, lay_out
from reachmark.models.keys import Formulas
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.model import Layout, Model
from reachmark.models.parameter import ONE, ZERO
from reachmark.models.table_builder import VectorBuilder, transition_table
from reachmark.models.variables import NO_STATES, Variables
from reachmark.outputs import Output
from reachmark.plotting.style import new_figure


class ReturnRate(Family):
    description = "binomial model of returns"
    subjects = {"returning": "The chance of being seen again"}
    outputs = (Output("figures/returns-{fit}", "Returns", "Each chance of being seen again.", "fits"),)

    family: Literal["return_rate"]
    returning: Formulas = "~ 1"
    """Being seen at any time after the release."""

    def build(self, data, bayesian=False):
        # One step follows each release. It leaves the animal back or gone, and which of the two is observed.
        data = data.select(data.first < len(data.occasions) - 1)
        step = np.arange(len(data.occasions)) - data.first[:, None]
        links, rules = LinkBuilder(self.random_sd_limit), self.fixed_values("returning")
        grid = lay_out("returning", self.returning, Variables(data, ()), NO_STATES, step == 0, rules)
        slots = links.add(binary(grid.cells, rules))[grid.row[:, 0]]  # (contexts, no and yes)
        matrices = np.full((len(slots), 2, 2), ZERO)
        matrices[:, 0], matrices[:, 1, 1] = slots[:, ::-1], ONE
        table, transition = transition_table([(matrices, grid.context)], step == 0)
        vectors = VectorBuilder(2)
        seen = vectors.add(np.array([[ZERO, ONE], [ONE, ZERO]])[None, :, :, None])
        event = (step == 0) | ((step == 1) & (data.last_seen > data.first)[:, None])
        sequences = Sequences(
            first=data.first,
            last=data.first + 1,
            initial=np.full(len(step), FIRST_UNIT),
            transition=transition,
            context=np.where(step == 1, seen, NO_OBSERVATION)[:, :, None],
            event=event.astype(np.int16)[:, :, None],
            weight=data.frequency,
        )
        layout = Layout(
            data.animals.index, data.occasions.index, ("back", "gone"), ("not seen", "seen"), gone=1
        )
        return Model.assemble(layout, links, table, vectors.table(), sequences, data.frequency.sum())

    def draw(self, figure, name, fit, data, truth):
        page = new_figure(2.5)
        page.subplots().barh(fit.estimates["group"], fit.estimates["estimate"])
        return page
