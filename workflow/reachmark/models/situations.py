"""A parameter for any list of situations: from its formula and their variables to its slots."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit

from reachmark.errors import ReachmarkError, suggest
from reachmark.families.multistate.keys import FixedValue, ModelSection
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.cells import binary, selected_values, with_fixed_values, with_repeats
from reachmark.models.expressions import CURVES
from reachmark.models.formula import Formula, Moments, Rows, design_matrix, parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array, Cells
from reachmark.models.predictors import MAX_PARAMETERS, Predictors
from reachmark.models.variables import (
    MOST_VALUES_SHOWN,
    RESULT_COLUMNS,
    Contexts,
    distinct_contexts,
    with_typical_units,
)

_CERTAIN = 800.0  # a logit whose probability is exactly 1 in floating point


@dataclass(frozen=True)
class Situations:
    """n situations. Each points at a row of some tables, whose columns are its variables."""

    size: int
    unit: str  # the variable that names a site or an animal
    tables: tuple[tuple[pd.DataFrame, Array], ...] = ()  # each with (n,) its rows
    elsewhere: Mapping[str, str] = field(default_factory=dict)  # why some variables cannot be used here
    weight: Array | None = None  # (n,) how many animals each stands for

    def having(self, table: pd.DataFrame, rows: Array) -> Situations:
        return replace(self, tables=(*self.tables, (table, rows)))

    def each(self, kinds: pd.DataFrame) -> Situations:
        """Every situation once for each row of a table."""
        repeated = tuple((table, np.repeat(rows, len(kinds))) for table, rows in self.tables)
        weight = None if self.weight is None else np.repeat(self.weight, len(kinds))
        crossed = replace(self, size=self.size * len(kinds), tables=repeated, weight=weight)
        return crossed.having(kinds, np.tile(np.arange(len(kinds)), self.size))

    def home(self, name: str) -> tuple[pd.DataFrame, Array]:
        return next((table, rows) for table, rows in self.tables if name in table)

    def values(self, name: str) -> pd.api.extensions.ExtensionArray:
        table, rows = self.home(name)
        return table[name].array.take(rows)

    def rows(self, names: list[str]) -> tuple[pd.DataFrame, Array] | None:
        """What a curve is set up on: each site, occasion or visit in use once, as its variables differ."""
        if not all(any(name in table for table, _ in self.tables) for name in names):
            return None
        homes = [self.home(name) for name in names]
        first = distinct_rows(np.column_stack([rows for _, rows in homes]))[0]
        values = pd.DataFrame({name: self.values(name)[first] for name in names})
        if self.weight is None or all("time" in table for table, _ in homes):
            return values, np.ones(len(first))
        return values, self.weight[first]

    def check(self, parameter: str, names: list[str], own: list[str]) -> None:
        known = [*own, *(name for table, _ in self.tables for name in table)]
        for name in names:
            if known.count(name) > 1 or (name in known and name in RESULT_COLUMNS):
                raise ReachmarkError(
                    f"'{name}' in {parameter} has two meanings. Rename that column of the data."
                )
            if name not in known:
                reason = self.elsewhere.get(name, f"is not a variable. {suggest(name, known)}")
                raise ReachmarkError(f"{parameter} uses '{name}', which {reason}")

    def missing(self, parameter: str, name: str, row: int) -> ReachmarkError:
        keys = [key for key in (self.unit, "time", "visit") if any(key in table for table, _ in self.tables)]
        place = ", ".join(f"{key} '{self.values(key)[row]}'" for key in keys)
        remedy = "list it under `needs` to skip such visits" if "visit" in keys else "drop it"
        return ReachmarkError(
            f"{parameter} uses '{name}', which is missing for {place}. Fill it in, or {remedy}."
        )


@dataclass(frozen=True)
class Feedback:
    """A variable whose value the recursion itself supplies, and the values at which estimates are shown."""

    name: str
    shown: tuple[float, float, float]  # typical, low and high


class Formulas:
    """Adds the parameters of a model's section of the study to its links."""

    def __init__(self, spec: ModelSection):
        self.spec, self.links = spec, LinkBuilder(spec.random_sd_limit)
        for name in spec.fixed:
            if name not in spec.formula_keys():
                raise ReachmarkError(
                    f"`fixed` names '{name}', which the model lacks. {suggest(name, spec.formula_keys())}"
                )

    def binary(self, name: str, situations: Situations, is_rate: bool = False) -> Array:
        """Slots (n, 2) of no and yes; or of a positive rate, which is the second over the first."""
        cells, row = self._binary_cells(name, situations, is_rate=is_rate)
        return self.links.add(cells)[row]

    def predicted(
        self,
        name: str,
        situations: Situations,
        feedback: Feedback | None,
        in_kernel: bool,
        is_rate: bool = False,
    ) -> tuple[Array, Predictors]:
        """The slots of `binary`, and the predictors. For a link taken `in_kernel`, only the latter hold."""
        cells, row = self._binary_cells(name, situations, feedback, is_rate)
        slots = self.links.add(replace(cells, unslotted=np.asarray(~cells.shown.any(axis=1) & in_kernel)))
        cell, column, value = self.links.logits[name]
        design = sparse.csr_array((value, (cell, column)), (len(slots), MAX_PARAMETERS))
        # The contexts with the feedback at 1 follow those with it at 0.
        is_fed = bool(feedback and feedback.name in cells.formula.variables)
        at_one = row + is_fed * (row.max(initial=-1) + 1)
        offset = np.nan_to_num(logit(cells.fixed[row, 1]), posinf=_CERTAIN, neginf=-_CERTAIN)
        offset += self.links.offsets[name][row]
        return slots[row], Predictors(design[row], offset, design[at_one] - design[row])

    def variables(self) -> list[str]:
        formulas = (parse_formula(str(getattr(self.spec, key))) for key in self.spec.formula_keys())
        return list(dict.fromkeys(name for formula in formulas for name in formula.variables))

    def uses(self, variable: str) -> bool:
        return variable in self.variables()

    def around(self, name: str, situations: Situations, expected: list[FixedValue]) -> Array:
        """Slots (n, 2) of a probability whose formula describes the departure from expected logits."""
        cells, row = self._binary_cells(name, situations, also=expected)
        if expected:
            value = selected_values(cells, expected, np.array([False, True]))[:, 1]
            if (wrong := ~((value > 0) & (value < 1)) & np.isnan(cells.fixed[:, 1])).any():
                where = cells.table[cells.index].iloc[2 * int(wrong.argmax())]
                place = ", ".join(f"{key} {label}" for key, label in where.items())
                raise ReachmarkError(f"`expected_{name}` has no value between 0 and 1 for {place}. Add one.")
            cells = replace(cells, offset=np.nan_to_num(logit(value), posinf=0, neginf=0))
        return self.links.add(cells)[row]

    def repeated(self, name: str, situations: Situations, tries: Array) -> Array:
        """Slots (n, L, 2) for no success, and for at least one, in tries (n, L) or (L,)."""
        cells, row = self._binary_cells(name, situations)
        each_row, each_try = np.broadcast_arrays(row[:, None], tries)
        pairs, number = np.unique(np.stack([each_row.ravel(), each_try.ravel()]), axis=1, return_inverse=True)
        cells, powered = with_repeats(cells, pairs[0].astype(int), pairs[1].astype(float))
        slots = self.links.add(cells)[powered][number.reshape(each_row.shape), ::-1]
        return np.where(each_try[:, :, None] > 0, slots, [ONE, ZERO])

    def choice(
        self, name: str, situations: Situations, options: pd.DataFrame, reference: Array, possible: Array
    ) -> Array:
        """Slots (n, L, K) of a choice among K options, from each of L states.

        options (L * K rows) has the variables of each. possible is (L, K), and reference (L,).
        """
        rules, (states, count) = self.spec.fixed_values(name), possible.shape
        formula, contexts = self._contexts(name, situations, rules, list(options))
        copies = len(contexts.table)
        index = [*(column for column in contexts.index if column not in options), *options]
        shown = np.repeat(contexts.shown, states)[:, None] & np.tile(
            possible & (possible.sum(1) > 1)[:, None], (copies, 1)
        )
        table = contexts.table.merge(options, how="cross")
        cells = Cells(
            name,
            formula,
            table,
            np.tile(reference, copies),
            np.full(shown.shape, np.nan),
            index,
            shown,
            contexts.moments,
            rows=contexts.rows,
        )
        cells = replace(cells, origin=np.tile(np.arange(states), copies))
        applies = np.arange(count) != cells.reference[:, None]
        cells = with_fixed_values(
            cells, rules, applies, np.tile(np.where(possible, np.nan, 0.0), (copies, 1))
        )
        return self.links.add(cells).reshape(copies, states, count)[contexts.number]

    def _binary_cells(
        self,
        name: str,
        situations: Situations,
        feedback: Feedback | None = None,
        is_rate: bool = False,
        also: list[FixedValue] | None = None,
    ) -> tuple[Cells, Array]:
        rules = self.spec.fixed_values(name)
        formula, contexts = self._contexts(name, situations, [*rules, *(also or [])], [], feedback)
        shown = contexts.shown[:, None] & np.array([False, True])
        table = contexts.table.iloc[np.repeat(np.arange(len(shown)), 2)].reset_index(drop=True)
        unfixed = np.full(shown.shape, np.nan)
        cells = Cells(name, formula, table, np.zeros(len(shown), int), unfixed, contexts.index, shown)
        cells = binary(replace(cells, moments=contexts.moments, rows=contexts.rows), rules)
        if is_rate:
            cells = replace(cells, fixed=cells.fixed / (1 + cells.fixed), is_rate=True)
        return cells, contexts.number

    def _contexts(
        self,
        name: str,
        situations: Situations,
        rules: list[FixedValue],
        own: list[str],
        feedback: Feedback | None = None,
    ) -> tuple[Formula, Contexts]:
        """`own` are variables that the caller adds to the table."""
        formula = parse_formula(str(getattr(self.spec, name)))
        selectors = [selector for rule in rules for selector in rule.selectors]
        situations.check(name, selectors, own)
        situations.check(name, formula.variables, [*own, feedback.name] if feedback else own)
        fed = feedback if feedback and feedback.name in formula.variables else None
        names = list(
            dict.fromkeys(
                n for n in [*formula.variables, *selectors] if n not in own and not (fed and n == fed.name)
            )
        )
        columns = {n: situations.home(n)[0][n] for n in names}
        numeric = [n for n in names if columns[n].dtype != "category"]
        moments = {n: (float(columns[n].mean()), float(columns[n].std())) for n in numeric}
        # An estimate that follows a covariate of the occasion is labelled by the occasion.
        by_time = [n for n in numeric if "time" in situations.home(n)[0]]
        index = list(dict.fromkeys("time" if n in by_time else n for n in names))
        sources = {n: situations.values(n) for n in [*names, *index]}
        missing: Callable[[str, int], Exception] = lambda n, row: situations.missing(name, n, row)  # noqa: E731
        table, number = distinct_contexts(sources, situations.size, missing)
        exact = {*by_time, *selectors, *formula.as_factors, *(n for _, by in formula.random for n in by)}
        ranges = {
            n: (moments[n][0], table[n].min(), table[n].max())
            for n in numeric
            if n not in exact and table[n].nunique() > MOST_VALUES_SHOWN
        }
        if fed and len(table):
            _require_linear(formula, table, fed, moments, situations.rows)
            table = pd.concat([table.assign(**{fed.name: end}) for end in (0.0, 1.0)], ignore_index=True)
            ranges[fed.name] = fed.shown
            index.append(fed.name)
        contexts = Contexts(table, number, np.ones(len(table), bool), index, situations.rows, moments)
        return formula, with_typical_units(contexts, formula, ranges, situations.unit)


def _require_linear(
    formula: Formula, table: pd.DataFrame, feedback: Feedback, moments: Moments, rows: Rows
) -> None:
    """The kernel draws a straight line through the predictor at 0 and at 1."""
    values, some = np.array([0.0, 1.0, 0.13, 0.61, 0.94, 3.7]), table.iloc[:: max(len(table) // 200, 1)]
    trial = pd.concat([some.assign(**{feedback.name: value}) for value in values], ignore_index=True)
    is_linear = not any(feedback.name in groups for _, groups in formula.random)
    for terms in formula.parts:
        is_linear &= feedback.name not in terms.variables(["scale", "offset", *CURVES])
        if is_linear:
            design = design_matrix(terms, trial, moments, rows).matrix.reshape(len(values), -1)
            is_linear &= np.allclose(design, design[0] + np.outer(values, design[1] - design[0]))
    if not is_linear:
        raise ReachmarkError(
            f"in the formula '{formula.text}', '{feedback.name}' must enter as it is: alone, shifted or "
            "in an interaction. Remove the function around it."
        )
