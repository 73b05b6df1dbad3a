"""The variables of occasions and of capture histories."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.selection import is_one_of
from reachmark.errors import ReachmarkError
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.by_occasion import ByOccasion, by_occasion
from reachmark.models.design_data import RESULT_COLUMNS, Contexts, DesignData, contexts_of
from reachmark.models.expressions import moments_of
from reachmark.models.formula import Formula, Moments
from reachmark.models.keys import FixedValue
from reachmark.models.parameter import Array

SEASONS = ("winter", "spring", "summer", "autumn")  # December to February, and so on
NO_STATES = pd.DataFrame(index=[0])  # for a parameter that is the same in every hidden state
_OF_SIGHTINGS = ("detection", "receiver_detection", "assignment")  # other parameters look ahead


def in_order(values: Iterable[object]) -> pd.Categorical:
    """Names as a categorical that keeps them in the order given."""
    names = pd.Series(list(values), dtype=object)
    return pd.Categorical(names, categories=names.dropna().unique())


def typed_table(table: pd.DataFrame, sort: bool) -> pd.DataFrame:
    def typed(column: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(float)
        names = column.astype("str")
        if column.dtype == "category":
            return pd.Series(pd.Categorical(names, column.cat.categories.astype("str")), column.index)
        return names.astype("category") if sort else pd.Series(in_order(names), column.index)

    return pd.DataFrame({name: typed(table[name]) for name in table}, table.index).reset_index(drop=True)


def occasion_variables(occasions: pd.DataFrame) -> pd.DataFrame:
    """`time`, `Time`, `interval` and the calendar; a covariate may replace `season`, `month` or `year`."""
    table = typed_table(occasions.drop(columns=["start", "stop"], errors="ignore"), sort=False)
    table["time"] = in_order(occasions.index.astype(str))
    table["interval"] = table["interval"].fillna(1.0) if "interval" in table else 1.0
    table["Time"] = table["interval"].cumsum() - table["interval"]
    if "start" in occasions:
        start = pd.DatetimeIndex(occasions["start"])
        calendar = {
            "season": pd.Categorical.from_codes(start.month % 12 // 3, list(SEASONS)),
            "month": pd.Categorical.from_codes(start.month - 1, [str(month) for month in range(1, 13)]),
            "year": in_order(start.year.astype(str)),
        }
        table = table.assign(**{name: values for name, values in calendar.items() if name not in table})
    return table


def occasion_labels(occasions: pd.DataFrame) -> pd.DataFrame:
    """The variables of the occasion that can label an estimate, as text."""
    return occasion_variables(occasions).select_dtypes("category").astype("str")


class Variables:
    """Variables of the animal (H), of the occasion (T), of the state, of occasion and state (T, S), and of
    animal and occasion (H, T)."""

    def __init__(self, histories: Histories, state_variables: Iterable[str]):
        self.histories, self.first = histories, histories.first
        self.changing: dict[str, ByOccasion] = {}  # those that a formula has asked for
        self.occasion = occasion_variables(histories.occasions)
        self.animal = typed_table(histories.animals, sort=True)
        self.by_state = {} if histories.effort is None else {"receivers": histories.effort}
        if (covariates := histories.state_covariates) is not None:
            grid = pd.MultiIndex.from_product([histories.occasions.index, histories.states])
            table = typed_table(covariates.set_index(["time", "state"]).reindex(grid), sort=True)
            for name in table:
                self.by_state[name] = table[name].to_numpy().reshape(len(self.occasion), -1)
        self.state_names = list(state_variables)
        self._ambiguous = {"animal", "cohort", "since_release", *self.state_names, *RESULT_COLUMNS}
        self._ambiguous &= {*self.animal, *self.occasion, *self.by_state}
        self._ambiguous |= {*self.animal} & {*self.occasion, *self.by_state} | {*self.occasion} & {
            *self.by_state
        }
        self.moments: Moments = self._moments(histories.frequency)
        self.animal["animal"] = in_order(histories.animals.index)
        self.animal["cohort"] = self.occasion["time"].iloc[self.first].array

    def _moments(self, frequency: Array) -> Moments:
        """What `scale()` uses: each animal counts once, and so does each occasion."""
        columns: list[tuple[str, Any, Array | None]] = [
            (name, self.animal[name], frequency) for name in self.animal.select_dtypes("number")
        ]
        columns += [(name, self.occasion[name], None) for name in self.occasion.select_dtypes("number")]
        columns += [(name, v.ravel(), None) for name, v in self.by_state.items() if v.dtype.kind == "f"]
        moments = {}
        for name, values, weights in columns:
            known = ~np.isnan(np.asarray(values))
            x, w = np.asarray(values)[known], np.ones(known.sum()) if weights is None else weights[known]
            if w.sum() > 1:
                moments[name] = moments_of(x, w)
        return moments

    def contexts(
        self,
        parameter: str,
        formula: Formula,
        also: list[str],
        active: Array,
        own: Collection[str] = (),
        rules: Iterable[FixedValue] = (),
    ) -> tuple[Contexts, tuple[str, ...]]:
        """Of the active (H, T) cells, and numbered (H, T) likewise; with notes."""
        own = list(dict.fromkeys([*self.state_names, *own]))
        design, notes = self._design_data(parameter, [*formula.variables, *also], active, own, rules)
        contexts, number = (
            contexts_of(parameter, formula, design, also, own),
            np.zeros(active.shape, np.int32),
        )
        number[active] = contexts.number
        return replace(contexts, number=number), notes

    def _design_data(
        self,
        parameter: str,
        names: list[str],
        active: Array,
        own: Collection[str] = (),
        rules: Iterable[FixedValue] = (),
    ) -> tuple[DesignData, tuple[str, ...]]:
        """For the active (H, T) cells, with notes. `own` are variables that the caller adds, and the `rules`
        leave nothing to estimate in the cells that they select."""
        known = {*own, *self.occasion, "since_release", *self.animal, *self.by_state}
        for name in names:
            if name in self._ambiguous:
                raise ReachmarkError(
                    f"'{name}' in {parameter} has two meanings. Rename that column of the data."
                )
            if name not in known and (
                found := by_occasion(name, self.animal, self.histories.occasions.index)
            ):
                self.changing[name] = found
        animal, occasion = np.nonzero(active)
        values, moments = self._values(names, animal, occasion), dict(self.moments)
        used, notes = self._used(parameter, animal, occasion, values, rules), list[str]()
        cells = animal[used], occasion[used]
        for name in (name for name in dict.fromkeys(names) if name in self.changing):
            own_values = pd.Series(values[name])
            if (lacking := own_values.isna().to_numpy() & used).any():
                who, when = animal[lacking][0], occasion[lacking][0]
                raise self.changing[name].missing(
                    parameter, self.animal["animal"][who], when, self.occasion["time"][when]
                )
            # Only a simulation visits the other cells, in which the animal keeps its last value.
            values[name] = own_values.groupby(animal).ffill().ffill().bfill().array
            if own_values.dtype != "category" and used.any():
                moments[name] = moments_of(own_values[used].to_numpy(), self.histories.frequency[cells[0]])
            notes += self.changing[name].doubts(parameter, *cells, self.histories.events[cells] > 0)
        of_cells = {name: values[name] for name in (*self.changing, "since_release") if name in values}
        design = DesignData(
            len(animal),
            "animal",
            (
                (self.occasion, occasion),
                (self.animal, animal),
                (pd.DataFrame(of_cells), np.arange(len(animal))),
            ),
            dict.fromkeys(("season", "month", "year"), "needs dates. Give the study a `time`."),
            moments=moments,
            curve_rows=partial(self._rows, *cells),
            summarised=(*self.animal, *self.changing),
            later=(*self.by_state, *["since_release"] * ("since_release" not in names)),
        )
        return design, tuple(notes)

    def _values(self, names: list[str], animal: Array, occasion: Array) -> dict[str, Any]:
        """Each of these variables that the state has no say in, for some cells (n,)."""
        values = {name: self.animal[name].array.take(animal) for name in names if name in self.animal}
        values |= {name: self.occasion[name].array.take(occasion) for name in names if name in self.occasion}
        values |= {name: self.changing[name].at(animal, occasion) for name in names if name in self.changing}
        if "since_release" in names:
            clock = self.occasion["Time"].to_numpy()
            values["since_release"] = np.round(clock[occasion] - clock[self.first[animal]], 9)
        return values

    def _used(
        self,
        parameter: str,
        animal: Array,
        occasion: Array,
        values: Mapping[str, Any],
        rules: Iterable[FixedValue],
    ) -> Array:
        """(n,) the cells in which the formula bears on the likelihood: not fixed, nor after a removal."""
        end = self.histories.last_seen + (parameter in _OF_SIGHTINGS)
        used = ~self.histories.removed[animal] | (occasion < end[animal])
        for rule in rules:
            if values.keys() >= rule.selectors.keys():
                selected = [is_one_of(pd.Series(values[name]), own) for name, own in rule.selectors.items()]
                used &= ~np.all(selected, axis=0)
        return used

    def _rows(self, animal: Array, occasion: Array, names: list[str]) -> tuple[pd.DataFrame, Array] | None:
        """What a curve is set up on: each animal once, each occasion in use once, or the cells in use."""
        if set(names) <= set(self.animal):
            return self.animal[names], self.histories.frequency
        if not len(animal):
            return None
        if set(names) <= {*self.occasion, *self.by_state}:
            states = len(self.histories.states) if set(names) & set(self.by_state) else 1
            time, state = (grid.ravel() for grid in np.meshgrid(np.unique(occasion), np.arange(states)))
            values = self._values(names, 0 * time, time)
            for name in set(names) & set(self.by_state):
                own = self.by_state[name][time, state]
                values[name] = own if own.dtype.kind == "f" else pd.Categorical(own)
            return pd.DataFrame(values), np.ones(len(time))
        values = self._values(names, animal, occasion)
        return (pd.DataFrame(values), self.histories.frequency[animal]) if len(values) == len(names) else None

    def cross(self, contexts: Contexts, states: pd.DataFrame, names: list[str]) -> tuple[pd.DataFrame, Array]:
        """A row for each context and each kind of state that `names` tell apart, and (C, L) the row of each
        context and hidden state. states (L rows) has the state's variables."""
        used = [name for name in states if name in names]
        by_state = [name for name in names if name in self.by_state]
        if by_state and "state" not in used:
            used.append("state")
        codes = np.column_stack([np.zeros(len(states)), *(pd.factorize(states[name])[0] for name in used)])
        first, kind = distinct_rows(codes)
        table = contexts.table.merge(states[used].iloc[first], how="cross")
        for name in by_state:
            values = self.by_state[name][table["time"].cat.codes, table["state"].cat.codes]
            table[name] = values if values.dtype.kind == "f" else pd.Categorical(values)
        return table, np.arange(len(contexts.table))[:, None] * len(first) + kind
