"""A parameter for any design data: from its formula and their variables to its slots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from reachmark.errors import ReachmarkError, suggest
from reachmark.models.cells import (
    NO_OR_YES,
    binary,
    cells_of,
    selected_values,
    selectors_of,
    with_fixed_values,
    with_repeats,
)
from reachmark.models.design_data import DesignData, Feedback, contexts_of
from reachmark.models.formula import parse_formula
from reachmark.models.keys import FixedValue, ModelSection
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array, Cells
from reachmark.models.predictors import MAX_PARAMETERS, Predictors

_CERTAIN = 800.0  # a logit whose probability is exactly 1 in floating point


class ParameterBuilder:
    """Adds the parameters of a model's section of the study to its links."""

    def __init__(self, spec: ModelSection):
        self.spec, self.links = spec, LinkBuilder(spec.random_sd_limit)
        for name in spec.fixed:
            if name not in spec.formula_keys():
                raise ReachmarkError(
                    f"`fixed` names '{name}', which the model lacks. {suggest(name, spec.formula_keys())}"
                )

    def binary(self, name: str, design: DesignData, is_rate: bool = False) -> Array:
        """Slots (n, 2) of no and yes; or of a positive rate, which is the second over the first."""
        cells, row = self._binary_cells(name, design, is_rate=is_rate)
        return self.links.add(cells)[row]

    def predicted(
        self,
        name: str,
        design: DesignData,
        feedback: Feedback | None,
        in_kernel: bool,
        is_rate: bool = False,
    ) -> tuple[Array, Predictors]:
        """The slots of `binary`, and the predictors. For a link taken `in_kernel`, only the latter hold."""
        cells, row = self._binary_cells(name, design, feedback, is_rate)
        slots = self.links.add(replace(cells, unslotted=np.asarray(~cells.shown.any(axis=1) & in_kernel)))
        cell, column, value = self.links.logits[name]
        matrix = sparse.csr_array((value, (cell, column)), (len(slots), MAX_PARAMETERS))
        # The contexts with the feedback at 1 follow those with it at 0.
        is_fed = bool(feedback and feedback.name in cells.formula.variables)
        at_one = row + is_fed * (row.max(initial=-1) + 1)
        offset = np.nan_to_num(logit(cells.fixed[row, 1]), posinf=_CERTAIN, neginf=-_CERTAIN)
        offset += self.links.offsets[name][row]
        return slots[row], Predictors(matrix[row], offset, matrix[at_one] - matrix[row])

    def variables(self) -> list[str]:
        formulas = (parse_formula(str(getattr(self.spec, key))) for key in self.spec.formula_keys())
        return list(dict.fromkeys(name for formula in formulas for name in formula.variables))

    def uses(self, variable: str) -> bool:
        return variable in self.variables()

    def around(self, name: str, design: DesignData, expected: list[FixedValue]) -> Array:
        """Slots (n, 2) of a probability whose formula describes the departure from expected logits."""
        cells, row = self._binary_cells(name, design, also=expected)
        if expected:
            value = selected_values(cells, expected, np.array([False, True]))[:, 1]
            if (wrong := ~((value > 0) & (value < 1)) & np.isnan(cells.fixed[:, 1])).any():
                where = cells.table[cells.index].iloc[2 * int(wrong.argmax())]
                place = ", ".join(f"{key} {label}" for key, label in where.items())
                raise ReachmarkError(f"`expected_{name}` has no value between 0 and 1 for {place}. Add one.")
            cells = replace(cells, offset=np.nan_to_num(logit(value), posinf=0, neginf=0))
        return self.links.add(cells)[row]

    def repeated(self, name: str, design: DesignData, tries: Array) -> Array:
        """Slots (n, L, 2) for no success, and for at least one, in tries (n, L) or (L,)."""
        cells, row = self._binary_cells(name, design)
        each_row, each_try = np.broadcast_arrays(row[:, None], tries)
        pairs, number = np.unique(np.stack([each_row.ravel(), each_try.ravel()]), axis=1, return_inverse=True)
        cells, powered = with_repeats(cells, pairs[0].astype(int), pairs[1].astype(float))
        slots = self.links.add(cells)[powered][number.reshape(each_row.shape), ::-1]
        return np.where(each_try[:, :, None] > 0, slots, [ONE, ZERO])

    def choice(
        self, name: str, design: DesignData, options: pd.DataFrame, reference: Array, possible: Array
    ) -> Array:
        """Slots (n, L, K) of a choice among K options, from each of L states.

        options (L * K rows) has the variables of each. possible is (L, K), and reference (L,).
        """
        rules, (states, count) = self.spec.fixed_values(name), possible.shape
        formula = parse_formula(str(getattr(self.spec, name)))
        contexts = contexts_of(name, formula, design, selectors_of(rules), options)
        copies = len(contexts.table)
        cells = replace(
            cells_of(name, formula, contexts, contexts.table.merge(options, how="cross"), count),
            reference=np.tile(reference, copies),
            index=[*(column for column in contexts.index if column not in options), *options],
            origin=np.tile(np.arange(states), copies),
        )
        cells = replace(
            cells, shown=cells.shown & np.tile(possible & (possible.sum(1) > 1)[:, None], (copies, 1))
        )
        applies = np.arange(count) != cells.reference[:, None]
        cells = with_fixed_values(
            cells, rules, applies, np.tile(np.where(possible, np.nan, 0.0), (copies, 1))
        )
        return self.links.add(cells).reshape(copies, states, count)[contexts.number]

    def _binary_cells(
        self,
        name: str,
        design: DesignData,
        feedback: Feedback | None = None,
        is_rate: bool = False,
        also: list[FixedValue] | None = None,
    ) -> tuple[Cells, Array]:
        rules = self.spec.fixed_values(name)
        formula = parse_formula(str(getattr(self.spec, name)))
        contexts = contexts_of(name, formula, design, selectors_of([*rules, *(also or [])]), (), feedback)
        cells = binary(cells_of(name, formula, contexts, contexts.table.merge(NO_OR_YES, how="cross")), rules)
        if is_rate:
            cells = replace(cells, fixed=cells.fixed / (1 + cells.fixed), is_rate=True)
        return cells, contexts.number
