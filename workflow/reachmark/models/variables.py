"""The variables that formulas can use, and the distinct situations that they describe."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError, suggest
from reachmark.histories import Histories
from reachmark.hmm.sequences import distinct_rows
from reachmark.models.formula import Formula, Moments
from reachmark.models.parameter import Array

SEASONS = ("winter", "spring", "summer", "autumn")  # December to February, and so on
MOST_VALUES_SHOWN = 10  # a covariate with more is shown at its least, mean and greatest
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
    """Show each variable of `ranges` only at its mean, least and greatest, and no unit's own effect."""
    table, fixed_part = contexts.table, Formula(formula.text, formula.fixed, ()).variables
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
    extremes = [typical.assign(**{name: end}) for name, (_, *ends) in ranges.items() for end in ends]
    shown = pd.concat([typical, *extremes]).drop_duplicates()
    is_shown = np.repeat([False, True], [len(table), len(shown)])
    index = [name for name in contexts.index if not (anonymous and name == unit)]
    return Contexts(pd.concat([table, shown], ignore_index=True), contexts.number, is_shown, index)


class Variables:
    """Variables of the animal (H), of the occasion (T), of the state, and of occasion and state (T, S)."""

    def __init__(self, histories: Histories, state_variables: Iterable[str]):
        self.first = histories.first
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
                mean = float(np.average(x, weights=w))
                moments[name] = mean, float(np.sqrt(w @ (x - mean) ** 2 / (w.sum() - 1)))
        return moments

    def _check(self, names: list[str], own: Iterable[str], parameter: str) -> None:
        general = [*self.state_names, *self.occasion, "since_release", *self.animal, *self.by_state]
        for name in names:
            if name in self._ambiguous or (name in own and name in general):
                raise ReachmarkError(
                    f"'{name}' in {parameter} has two meanings. Rename that column of the data."
                )
            if name in ("season", "month", "year") and name not in general:
                raise ReachmarkError(
                    f"{parameter} uses '{name}', which needs dates. Give the study a `time`."
                )
            if name not in general and name not in own:
                raise ReachmarkError(
                    f"{parameter} uses '{name}', which is not a variable. {suggest(name, [*own, *general])}"
                )

    def contexts(
        self, parameter: str, formula: Formula, also: Iterable[str], active: Array, own: Iterable[str] = ()
    ) -> Contexts:
        """The contexts of the active (H, T) cells. `own` are the variables that only this parameter has."""
        names = list(dict.fromkeys([*formula.variables, *also]))
        self._check(names, own, parameter)
        # An estimate that follows a covariate of the occasion is labelled by the occasion.
        numeric = set(self.occasion.select_dtypes("number")) | set(self.by_state)
        index = list(dict.fromkeys("time" if name in numeric else name for name in names))
        animal, occasion = np.nonzero(active)
        clock = self.occasion["Time"].to_numpy()
        sources = {name: self.animal[name].array.take(animal) for name in names if name in self.animal}
        sources |= {n: self.occasion[n].array.take(occasion) for n in [*names, *index] if n in self.occasion}
        if "since_release" in names:
            sources["since_release"] = np.round(clock[occasion] - clock[self.first[animal]], 9)
        table, key = distinct_contexts(
            sources, len(animal), lambda name, k: self._missing(parameter, name, animal[k], occasion[k])
        )
        number = np.zeros(active.shape, dtype=np.int32)
        number[active] = key
        return self._with_typical_animals(Contexts(table, number, np.ones(len(table), bool), index), formula)

    def _missing(self, parameter: str, name: str, animal: int, occasion: int) -> ReachmarkError:
        owner = f"animal '{self.animal['animal'][animal]}'"
        if name not in self.animal:
            owner = f"occasion '{self.occasion['time'][occasion]}'"
        return ReachmarkError(
            f"{parameter} uses '{name}', which is missing for {owner}. Fill it in or drop it."
        )

    def _with_typical_animals(self, contexts: Contexts, formula: Formula) -> Contexts:
        table = contexts.table
        continuous = [
            name
            for name in self.animal.select_dtypes("number")
            if name in table and name not in formula.as_factors and table[name].nunique() > MOST_VALUES_SHOWN
        ]
        ranges = {name: (self.moments[name][0], table[name].min(), table[name].max()) for name in continuous}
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
