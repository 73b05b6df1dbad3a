"""The variables that formulas can use, and the distinct situations that they describe."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.multistate.keys import FixedValue
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.by_occasion import ByOccasion, by_occasion
from reachmark.models.expressions import CURVES, moments_of
from reachmark.models.formula import Formula, Moments, Rows, is_one_of
from reachmark.models.parameter import Array

SEASONS = ("winter", "spring", "summer", "autumn")  # December to February, and so on
MOST_VALUES_SHOWN = 10  # a covariate with more is shown at its least, mean and greatest
_POINTS_OF_A_CURVE = 9
_OF_SIGHTINGS = ("detection", "receiver_detection", "assignment")  # other parameters look ahead
RESULT_COLUMNS = ("parameter", "estimate", "se", "lower", "upper", "status", "slot", "fixed", "fit", "data")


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


@dataclass(frozen=True)
class Contexts:
    """The C distinct situations, as one formula sees them, that animals are in."""

    table: pd.DataFrame  # (C rows)
    number: Array  # (H, T) the context of each active cell, else 0
    shown: Array  # (C,) whether it appears among the estimates
    index: list[str]
    rows: Rows
    moments: Moments
    notes: tuple[str, ...] = ()


def distinct_contexts(
    sources: Mapping[str, Any], size: int, missing: Callable[[str, int], Exception]
) -> tuple[pd.DataFrame, Array]:
    """The distinct combinations of some columns (n,), and (n,) the number of each row's."""
    key = np.zeros(size, dtype=np.int64)
    for name, values in sources.items():
        codes, distinct = pd.factorize(values)
        if (codes < 0).any():
            raise missing(name, int(codes.argmin()))
        key = pd.factorize(key * len(distinct) + codes)[0]
    first = np.unique(key, return_index=True)[1]
    return pd.DataFrame({name: values[first] for name, values in sources.items()}, range(len(first))), key


def with_typical_units(
    contexts: Contexts, formula: Formula, ranges: Mapping[str, tuple[float, float, float]], unit: str
) -> Contexts:
    """Show each variable of `ranges` only at its mean, least and greatest, and no unit's own effect.

    Three points would hide the shape of a curve, so its variable is shown at even steps between them too.
    """
    table, fixed_part, curved = contexts.table, formula.fixed.variables(), formula.fixed.variables(CURVES)
    anonymous = unit in table and unit not in fixed_part and any(unit in by for _, by in formula.random)
    if not ranges and not anonymous:
        return contexts
    # The mean of a standardised covariate is 0 but for rounding.
    means = {
        name: mean * (abs(mean) > 1e-7 * (high - low)) + 0.0 for name, (mean, low, high) in ranges.items()
    }
    typical = table.assign(**{name: float(f"{mean:.6g}") for name, mean in means.items()})
    if anonymous:
        typical[unit] = pd.Categorical([None] * len(table), table[unit].cat.categories)
    typical = typical.drop_duplicates()
    others = []
    for name, (_, low, high) in ranges.items():
        steps = np.linspace(low, high, _POINTS_OF_A_CURVE if name in curved else 2)[1:-1]
        others += [typical.assign(**{name: x}) for x in (low, *(float(f"{x:.6g}") for x in steps), high)]
    shown = pd.concat([typical, *others]).drop_duplicates()
    is_shown = np.repeat([False, True], [len(table), len(shown)])
    index = [name for name in contexts.index if not (anonymous and name == unit)]
    return replace(contexts, table=pd.concat([table, shown], ignore_index=True), shown=is_shown, index=index)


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

    def _check(self, names: list[str], own: Iterable[str], parameter: str) -> None:
        general = [*self.state_names, *self.occasion, "since_release", *self.animal, *self.by_state]
        for name in names:
            if name in self._ambiguous or (name in own and name in general):
                raise ReachmarkError(
                    f"'{name}' in {parameter} has two meanings. Rename that column of the data."
                )
            if name in general or name in own:
                continue
            if found := by_occasion(name, self.animal, self.histories.occasions.index):
                self.changing[name] = found
            elif name in ("season", "month", "year"):
                raise ReachmarkError(
                    f"{parameter} uses '{name}', which needs dates. Give the study a `time`."
                )
            else:
                raise ReachmarkError(
                    f"{parameter} uses '{name}', which is not a variable. {suggest(name, [*own, *general])}"
                )

    def contexts(
        self,
        parameter: str,
        formula: Formula,
        also: Iterable[str],
        active: Array,
        own: Iterable[str] = (),
        rules: Iterable[FixedValue] = (),
    ) -> Contexts:
        """The contexts of the active (H, T) cells. `own` are the variables that only this parameter has, and
        the `rules` leave nothing to estimate in the cells that they select."""
        names = list(dict.fromkeys([*formula.variables, *also]))
        self._check(names, own, parameter)
        # An estimate that follows a covariate of the occasion is labelled by the occasion.
        numeric = set(self.occasion.select_dtypes("number")) | set(self.by_state)
        index = list(dict.fromkeys("time" if name in numeric else name for name in names))
        animal, occasion = np.nonzero(active)
        sources = self._values([*names, *index], animal, occasion)
        moments, notes = dict(self.moments), []
        used = self._used(parameter, animal, occasion, sources, rules)
        cells = animal[used], occasion[used]
        for name in (name for name in names if name in self.changing):
            values = pd.Series(sources[name])
            if (lacking := values.isna().to_numpy() & used).any():
                raise self._missing(parameter, name, animal[lacking][0], occasion[lacking][0])
            # Only a simulation visits the other cells, in which the animal keeps its last value.
            sources[name] = values.groupby(animal).ffill().ffill().bfill().array
            if values.dtype != "category" and used.any():
                moments[name] = moments_of(values[used].to_numpy(), self.histories.frequency[cells[0]])
            notes += self.changing[name].doubts(parameter, *cells, self.histories.events[cells] > 0)
        table, key = distinct_contexts(
            sources, len(animal), lambda name, k: self._missing(parameter, name, animal[k], occasion[k])
        )
        number = np.zeros(active.shape, dtype=np.int32)
        number[active] = key
        rows = partial(self._rows, *cells)
        contexts = Contexts(table, number, np.ones(len(table), bool), index, rows, moments, tuple(notes))
        return self._with_typical_animals(contexts, formula)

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

    def _missing(self, parameter: str, name: str, animal: int, occasion: int) -> ReachmarkError:
        who, when = self.animal["animal"][animal], self.occasion["time"][occasion]
        if name in self.changing:
            return self.changing[name].missing(parameter, who, occasion, when)
        owner = f"animal '{who}'" if name in self.animal else f"occasion '{when}'"
        return ReachmarkError(
            f"{parameter} uses '{name}', which is missing for {owner}. Fill it in or drop it."
        )

    def _with_typical_animals(self, contexts: Contexts, formula: Formula) -> Contexts:
        table, moments = contexts.table, contexts.moments
        continuous = [
            name
            for name in (*self.animal, *self.changing)
            if name in table and name in moments and name not in formula.as_factors
            if table[name].nunique() > MOST_VALUES_SHOWN
        ]
        ranges = {name: (moments[name][0], table[name].min(), table[name].max()) for name in continuous}
        return with_typical_units(contexts, formula, ranges, "animal")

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
