"""Lay out a parameter's cells over contexts and states, with the values that the study fixes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reachmark.data.selection import as_label, is_one_of
from reachmark.errors import ReachmarkError, suggest
from reachmark.models.design_data import Contexts
from reachmark.models.formula import Formula, parse_formula
from reachmark.models.keys import FixedValue
from reachmark.models.parameter import Array, Cells
from reachmark.models.variables import Variables

NO_OR_YES = pd.DataFrame(index=range(2))


@dataclass(frozen=True)
class Grid:
    cells: Cells
    context: Array  # (H, T)
    row: Array  # (C, L) the row of cells for each context and hidden state


def lay_out(
    name: str,
    formula_text: str,
    variables: Variables,
    states: pd.DataFrame,
    active: Array,
    rules: list[FixedValue],
    options: pd.DataFrame | None = None,
    by: tuple[str, ...] = (),
    derived: tuple[str, ...] = (),
) -> Grid:
    """The cells of a yes-or-no probability, or of a choice among `options` (K rows of variables).

    states (L rows) has the variables of each hidden state. Estimates are always listed `by` these variables.
    The caller adds the `derived` variables to the table, then calls `with_fixed_values`.
    """
    formula, also = parse_formula(formula_text), [*by, *selectors_of(rules)]
    names, choices = [*formula.variables, *also], NO_OR_YES if options is None else options
    own, fixing = [*derived, *choices, *states], rules if options is None else ()
    contexts, notes = variables.contexts(name, formula, also, active, own, fixing)
    rows, row = variables.cross(contexts, states, names)
    index = [column for column in contexts.index if column not in derived]
    is_origin = "origin" in index and "state" in rows and rows["origin"].equals(rows["state"])
    if "state" in rows and "state" not in index and not is_origin:
        index.insert(0, "state")
    cells = cells_of(
        name, formula, contexts, rows.merge(choices, how="cross"), None if options is None else len(options)
    )
    return Grid(replace(cells, index=index, strata=(*states, *choices), notes=notes), contexts.number, row)


def selectors_of(rules: list[FixedValue]) -> list[str]:
    return [selector for rule in rules for selector in rule.selectors]


def cells_of(
    name: str, formula: Formula, contexts: Contexts, table: pd.DataFrame, options: int | None = None
) -> Cells:
    """`table` has the same number of cells for each context, in rows of `options`, or else of no and yes."""
    of_row = np.array([False, True] if options is None else [True] * options)
    rows = len(table) // len(of_row)
    shown = np.repeat(contexts.shown, rows // max(len(contexts.shown), 1))[:, None] & of_row
    unfixed, reference = np.full(shown.shape, np.nan), np.zeros(rows, dtype=int)
    return Cells(
        name, formula, table, reference, unfixed, contexts.index, shown, contexts.moments, rows=contexts.rows
    )


def with_fixed_values(cells: Cells, rules: list[FixedValue], applies: Array, structural: Array) -> Cells:
    """Fix the cells that the rules select among `applies` (R, K), then those that `structural` gives."""
    fixed = selected_values(cells, rules, applies)
    fixed = np.where(np.isnan(structural), fixed, structural)
    needed = cells.table[np.repeat(np.isnan(fixed).all(axis=1) | (fixed.shape[1] > 2), fixed.shape[1])]
    for variable in cells.formula.variables:
        if variable not in ("animal", "site") and (missing := needed[variable].isna()).any():
            where = needed[missing].iloc[0]
            raise ReachmarkError(
                f"{cells.name} uses '{variable}', which is missing for state '{where['state']}' on occasion "
                f"'{where['time']}'. Fill it in or drop it."
            )
    return replace(cells, fixed=fixed)


def selected_values(cells: Cells, rules: list[FixedValue], applies: Array) -> Array:
    """(R, K) the value of the last rule that selects each cell among `applies`, or NaN."""
    fixed: Array = np.full(cells.fixed.shape, np.nan)
    for rule in rules:
        selected = np.broadcast_to(applies, fixed.shape).copy()
        for variable, values in rule.selectors.items():
            column = cells.table[variable]
            for value in values:
                if not is_one_of(column, [value]).any():
                    known = map(as_label, column.dropna().unique())
                    raise ReachmarkError(
                        f"`fixed` names {variable} '{value}', which {cells.name} never has. "
                        f"{suggest(value, known)}"
                    )
            selected &= is_one_of(column, values).reshape(fixed.shape)
        fixed[selected] = rule.value
    return fixed


def binary(cells: Cells, rules: list[FixedValue], impossible: Array | bool = False) -> Cells:
    """A yes-or-no probability with its fixed values, and 0 in the `impossible` (R,) rows."""
    structural = np.full(cells.fixed.shape, np.nan)
    structural[:, 1] = np.where(impossible, 0.0, np.nan)
    return with_fixed_values(cells, rules, np.array([False, True]), structural)


def with_powers(cells: Cells, row: Array, exponent: Array) -> tuple[Cells, slice]:
    """Append copies of some rows, raised to a power and not shown. Returns where they are."""
    count, every = len(cells.fixed), np.append(np.arange(len(cells.fixed)), row)
    extended = replace(
        cells,
        table=cells.table.iloc[(2 * every[:, None] + [0, 1]).ravel()].reset_index(drop=True),
        reference=cells.reference[every],
        fixed=cells.fixed[every],
        shown=cells.shown[every] & (np.arange(len(every)) < count)[:, None],
        exponent=np.append(np.ones(count), exponent),
        offset=np.broadcast_to(cells.offset, count)[every],
    )
    return extended, slice(count, None)


def with_repeats(cells: Cells, row: Array, tries: Array) -> tuple[Cells, slice]:
    """Append some rows again, for at least one yes in so many tries. All rows' slots become yes, then no."""
    # The power falls on a row's second slot, so here that is the miss.
    swapped = replace(
        cells, reference=cells.reference + 1, fixed=cells.fixed[:, ::-1], shown=cells.shown[:, ::-1]
    )
    return with_powers(swapped, row, tries)


def split_contexts(context: Array, by_occasion: Array, active: Array) -> tuple[Array, Array, Array]:
    """Split the contexts (H, T) further by a code, (T,) or (H, T). Returns the new contexts (H, T), and for
    each its old context and its code."""
    codes = np.broadcast_to(by_occasion, context.shape)[active]
    size = int(codes.max(initial=0)) + 1
    pairs, number = np.unique(context[active].astype(np.int64) * size + codes, return_inverse=True)
    split = np.zeros(context.shape, dtype=np.int32)
    split[active] = number
    return split, pairs // size, pairs % size
