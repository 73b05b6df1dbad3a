"""Collects a model's parameters into theta, and their probabilities into slots."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from reachmark.data.selection import as_label
from reachmark.errors import ReachmarkError
from reachmark.kernels.lanes import padded
from reachmark.kernels.links import Links
from reachmark.kernels.matrix_exponential import BLOCKS
from reachmark.kernels.packing import Extension
from reachmark.kernels.rates import Exponentials, exponentials_function
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.coding import code_design
from reachmark.models.formula import Design, design_matrix
from reachmark.models.parameter import (
    CORRELATION,
    PROBABILITY,
    RATE,
    Array,
    Cells,
    FreeRow,
    Parameter,
    RandomEffect,
    cell_labels,
)

_ROUNDING = 1e-9


class LinkBuilder:
    def __init__(self, sd_limit: float):
        self.sd_limit = sd_limit
        self.parameters: list[Parameter] = []
        # Of the estimates: `parameter`, the index columns, `slot`, `fixed` and ` scale`.
        self.labels: list[pd.DataFrame] = []
        # By yes-or-no parameter, the design of its cells' rows: row, column of theta, value.
        self.logits: dict[str, tuple[Array, Array, Array]] = {}
        self.offsets: dict[str, Array] = {}  # likewise, (R,) the offset of each row
        self.notes: list[str] = []
        self.correlated = np.zeros((0, 3), dtype=int)  # as in `Prior`
        self.levels: dict[str, list[str]] = {}  # the order of each index column's values
        self._scale: list[int] = []
        self._row_sizes: list[int] = []
        self._mass: list[float] = []
        self._exponent: list[float] = []
        self._offset: list[float] = []
        self._entries: list[tuple[Array, Array, Array]] = []  # slot, column of theta, value
        self._constants: dict[float, int] = {}
        self._exponentials: list[tuple[int, float, int, Array]] = []
        self.constant(0.0)
        self.constant(1.0)

    def _new_theta(self, count: int, scale: int = -1) -> slice:
        self._scale += [scale] * count
        return slice(len(self._scale) - count, len(self._scale))

    def _new_rows(self, sizes: Array, mass: Array, exponent: Array) -> Array:
        """Append rows, and return their slots."""
        self._row_sizes += list(sizes)
        self._mass += list(mass)
        self._exponent += list(exponent)
        self._offset += [0.0] * int(sizes.sum())
        return np.arange(len(self._offset) - sizes.sum(), len(self._offset))

    def constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = int(self._new_rows(np.array([1]), np.array([value]), np.ones(1))[0])
        return self._constants[value]

    def is_constant(self, slots: Array) -> Array:
        return np.isin(slots, list(self._constants.values()))

    def exponential(self, states: int, length: float, moves: Array) -> Array:
        """New slots (states, states) for exp(Q * length). moves (E, 4) are as in `Exponentials`."""
        ones = np.ones(states**2, int)
        slots = self._new_rows(ones, ones.astype(float), ones.astype(float))
        self._exponentials.append((states, length, slots[0], moves))
        return slots.reshape(states, states)

    def exponentials(self) -> Extension | None:
        if not self._exponentials:
            return None
        states, length, first, moves = zip(*self._exponentials, strict=True)
        work, start = np.zeros((BLOCKS * max(states), padded(max(states)))), np.cumsum([0, *map(len, moves)])
        arrays = Exponentials(
            np.array(states), np.array(length), np.array(first), start, np.vstack(moves), work, work
        )
        return Extension(exponentials_function, arrays)

    def show(
        self,
        name: str,
        labels: pd.DataFrame,
        slots: Array,
        fixed: Array | bool = False,
        scale: int = PROBABILITY,
    ) -> None:
        """List these slots among the estimates."""
        ordered = labels.assign(slot=slots, fixed=fixed).sort_values(list(labels), kind="stable")
        for column in labels:
            values = labels[column]
            levels = values.cat.categories if values.dtype == "category" else np.unique(values)
            self.levels[column] = list(dict.fromkeys([*self.levels.get(column, []), *map(as_label, levels)]))
            ordered[column] = ordered[column].map(as_label).astype("str")
        ordered.insert(0, "parameter", name)
        self.labels.append(ordered.assign(**{" scale": scale}))

    def add(self, cells: Cells, pooled_mean_prior: tuple[float, float] | None = None) -> Array:
        """Add a parameter, and return the slots (R, K) of its probabilities.

        With `pooled_mean_prior`, the coefficients are drawn from a normal with estimated mean and spread.
        """
        fixed, reference = _settle_fixed(cells)
        free = np.isnan(fixed)
        row, option = np.nonzero(free & (np.arange(free.shape[1]) != reference[:, None]))
        table = cells.table.iloc[row * free.shape[1] + option].reset_index(drop=True)
        design = (
            design_matrix(cells.formula.fixed, table, cells.moments, cells.rows)
            if len(row)
            else Design(np.zeros((0, 0)), [], np.zeros(0), {})
        )
        self.notes += [*cells.notes, *design.doubts(cells.name, cells.strata)]
        raw, names = design.matrix, design.names
        offset = np.broadcast_to(cells.offset, len(fixed))[row] + design.offset
        self.offsets[cells.name] = np.bincount(row, offset, len(fixed))
        is_large = cells.is_rate and not cells.is_small
        may_be_free = not (offset.any() or cells.formula.random or pooled_mean_prior or is_large)
        coding = code_design(raw.astype(float), row, may_be_free)
        if pooled_mean_prior:
            coding = replace(coding, design=raw[:, coding.kept], to_coefficients=np.eye(len(coding.kept)))
        columns = self._new_theta(len(coding.kept))

        free_rows, start, origins = [], 0, cells.reference if cells.origin is None else cells.origin
        first_cell = coding.design.argmax(axis=0) if coding.row_sizes else row
        for size in coding.row_sizes:
            own = first_cell[start : start + size]
            options = np.append(reference[row[own[0]]], option[own])
            origin = int(origins[row[own[0]]])
            free_rows.append(FreeRow(columns.start + start, columns.start + start + size, origin, options))
            start += size

        effects, random_columns, random_values = self._add_random_terms(cells, table)
        identity = np.column_stack([coding.design, random_columns, random_values, offset])
        kind = np.full(free.shape, -1)
        kind[row, option] = distinct_rows(identity)[1]
        unslotted = np.zeros(len(fixed), dtype=bool) if cells.unslotted is None else cells.unslotted
        kind[unslotted] = -1
        slots, is_new = self._assign_slots(cells, np.where(unslotted[:, None], 0.0, fixed), kind)
        new = (is_new & ~unslotted)[row]
        cell_slots = slots[row, option][new]
        for slot, own in zip(cell_slots, offset[new], strict=True):
            self._offset[slot] = own
        values = np.hstack([coding.design, random_values])
        own_columns = np.broadcast_to(np.arange(columns.start, columns.stop), coding.design.shape)
        cell, term = np.nonzero(values)
        column, value = np.hstack([own_columns, random_columns])[cell, term], values[cell, term]
        self._entries.append((slots[row, option][cell][new[cell]], column[new[cell]], value[new[cell]]))
        self.logits[cells.name] = row[cell], column, value

        if pooled_mean_prior:
            mean, sd = self._new_theta(1).start, self._new_theta(1).start
            effects.append(RandomEffect("coefficients", columns, sd, self.sd_limit, mean, pooled_mean_prior))
        self.parameters.append(
            Parameter(
                name=cells.name,
                formula=cells.formula.text,
                options=free.shape[1],
                columns=columns,
                coefficient_names=[names[k] for k in coding.kept],
                to_coefficients=coding.to_coefficients,
                free_rows=free_rows,
                random_effects=effects,
                design=coding.design[new],
                offset=offset[new],
                cell_origin=origins[row[new]],
                varying=_varying(cells, table, slots[row, option])
                if cells.formula.random and cells.strata
                else None,
                cell_option=option[new],
                cell_reference=reference[row[new]],
                is_rate=cells.is_rate,
                cells=replace(cells, fixed=fixed, reference=reference),
            )
        )
        self.show(
            cells.name, cell_labels(cells), slots[cells.shown], ~free[cells.shown], RATE * cells.is_rate
        )
        self._show_standard_deviations(cells.name, effects)
        return slots

    def _add_random_terms(self, cells: Cells, table: pd.DataFrame) -> tuple[list[RandomEffect], Array, Array]:
        """The effects, and for each cell and effect its column of theta and its multiplier."""
        effects, columns, values = [], [np.zeros((len(table), 0), dtype=int)], [np.zeros((len(table), 0))]
        for terms, groups in cells.formula.random if len(table) else ():
            design, names, *_ = design_matrix(terms, table, cells.moments, cells.rows)
            group = table.groupby(list(groups), observed=True).ngroup()
            for name, column in zip(names, design.T, strict=True):
                column = np.where(group.isna(), 0.0, column)  # the typical animal belongs to no group
                present, level = np.unique(group[column != 0], return_inverse=True)
                if not present.size:
                    continue
                sd = self._new_theta(1).start
                own = self._new_theta(len(present), scale=sd)
                label = f"{'1' if name == 'Intercept' else name} | {':'.join(groups)}"
                effects.append(RandomEffect(label, own, sd, self.sd_limit, groups=groups))
                index = np.zeros(len(table), dtype=int)
                index[column != 0] = own.start + level
                columns.append(index[:, None])
                values.append(column[:, None])
        return effects, np.hstack(columns), np.hstack(values)

    def _show_standard_deviations(self, name: str, effects: list[RandomEffect]) -> None:
        if not effects:
            return
        count = len(effects)
        slots = self._new_rows(np.full(count, 2), np.full(count, self.sd_limit), np.ones(count))[1::2]
        self._entries.append((slots, np.array([effect.sd_parameter for effect in effects]), np.ones(count)))
        names = [effect.name for effect in effects]
        self.show(f"{name}_sd", pd.DataFrame({"effect": pd.Categorical(names, names)}), slots)

    def correlate(self, first: RandomEffect, second: RandomEffect) -> None:
        """Estimate the correlation of two random effects that have the same levels."""
        rho, every = self._new_theta(1).start, np.arange(len(self._scale))
        pairs = np.column_stack(np.broadcast_arrays(every[first.columns], every[second.columns], rho))
        self.correlated = np.vstack([self.correlated, pairs])
        slot = self._new_rows(np.array([2]), np.ones(1), np.ones(1))[1:]
        self._entries.append((slot, np.array([rho]), np.ones(1)))
        self.show(
            "correlation", pd.DataFrame({"effect": pd.Categorical([first.name])}), slot, scale=CORRELATION
        )

    def _assign_slots(self, cells: Cells, fixed: Array, kind: Array) -> tuple[Array, Array]:
        """Slots (R, K), shared by rows that are always equal, and (R,) whether a row made its slots."""
        free = np.isnan(fixed)
        exponent = np.ones(len(fixed)) if cells.exponent is None else cells.exponent
        first, number = distinct_rows(np.column_stack([kind, np.nan_to_num(fixed, nan=-1), exponent]))
        value = fixed[first]
        if cells.exponent is not None:
            value[:, 1] **= exponent[first]
            value[:, 0] = 1 - value[:, 1]
        slots = np.zeros(value.shape, dtype=int)
        slots[~free[first]] = [self.constant(float(constant)) for constant in value[~free[first]]]
        estimated = first[free[first].any(axis=1)]
        mass = 1 - np.nansum(fixed[estimated], axis=1)
        slots[free[first]] = self._new_rows(free[estimated].sum(axis=1), mass, exponent[estimated])
        return slots[number], np.isin(np.arange(len(fixed)), first)

    def links(self) -> Links:
        slots, size = len(self._offset), len(self._scale)
        slot, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        design = sparse.csr_array((value, (slot.astype(int), column.astype(int))), shape=(slots, size))
        return Links(
            scale=np.array(self._scale, dtype=int),
            limit=np.full(size, self.sd_limit),
            design_start=design.indptr,
            design_column=design.indices,
            design_value=design.data,
            offset=np.array(self._offset),
            row_start=np.cumsum([0, *self._row_sizes]),
            mass=np.array(self._mass),
            exponent=np.array(self._exponent),
            effect=np.zeros(size),
            share=np.zeros(slots),
            probability=np.zeros(slots),
            adjoint=np.zeros(slots),
        )


def _varying(cells: Cells, table: pd.DataFrame, slots: Array) -> pd.DataFrame:
    """Each estimated logit once: without its powers, and without the typical animal, which is only shown."""
    strata = [name for name in cells.index if name in cells.strata]
    variables = list(dict.fromkeys([*strata, *cells.formula.variables]))
    return table[variables].assign(slot=slots).dropna().drop_duplicates(variables)[[*strata, "slot"]]


def _settle_fixed(cells: Cells) -> tuple[Array, Array]:
    """Fix what the fixed cells leave no choice about, and find each row's reference among the rest."""
    fixed = cells.fixed.astype(float)
    left, free = 1 - np.nansum(fixed, axis=1), np.isnan(fixed)
    wrong = (left < -_ROUNDING) | (~free.any(axis=1) & (left > _ROUNDING))
    if wrong.any():
        row = int(wrong.argmax())
        rows = cells.table[cells.index].iloc[row * fixed.shape[1] : (row + 1) * fixed.shape[1]]
        shared = ", ".join(f"{name} {rows[name].iloc[0]}" for name in rows if rows[name].nunique() == 1)
        raise ReachmarkError(
            f"the fixed values of {cells.name} ({shared}) sum to {1 - left[row]:.6g}, but a row of "
            "probabilities sums to 1. Change them under `fixed`."
        )
    settled = free & ((free.sum(axis=1) == 1) | (left < _ROUNDING))[:, None]
    fixed[settled] = np.broadcast_to(np.where(left < _ROUNDING, 0.0, left)[:, None], fixed.shape)[settled]
    free = np.isnan(fixed)
    preferred = free[np.arange(len(free)), cells.reference]
    return fixed, np.where(preferred, cells.reference, free.argmax(axis=1))
