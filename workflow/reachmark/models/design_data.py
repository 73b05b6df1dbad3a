"""The variables that a formula can use, and the distinct contexts that it tells apart. Every family's
formulas pass through here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError, suggest
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.expressions import CURVES
from reachmark.models.formula import Formula, Moments, Rows, design_matrix
from reachmark.models.parameter import Array

MOST_VALUES_SHOWN = 10  # a covariate with more is shown at its least, mean and greatest
_POINTS_OF_A_CURVE = 9
RESULT_COLUMNS = ("parameter", "estimate", "se", "lower", "upper", "status", "slot", "fixed", "fit", "data")


@dataclass(frozen=True)
class DesignData:
    """The n cases in which a parameter applies. Each points at a row of some tables, whose columns are its
    variables."""

    size: int
    unit: str  # the variable that names a site or an animal
    tables: tuple[tuple[pd.DataFrame, Array], ...] = ()  # each with (n,) its rows
    elsewhere: Mapping[str, str] = field(default_factory=dict)  # why some variables cannot be used here
    weight: Array | None = None  # (n,) how many animals each stands for
    # Where a family has its own conventions:
    moments: Moments | None = None  # for `scale()`. Default: of each table's column as it stands
    curve_rows: Rows | None = None  # in place of `rows`
    summarised: Collection[str] = ()  # the covariates that may be shown at three values only
    later: Collection[str] = ()  # variables of the occasion and state, which the caller adds

    def having(self, table: pd.DataFrame, rows: Array) -> DesignData:
        return replace(self, tables=(*self.tables, (table, rows)))

    def each(self, kinds: pd.DataFrame) -> DesignData:
        """Every case once for each row of a table."""
        repeated = tuple((table, np.repeat(rows, len(kinds))) for table, rows in self.tables)
        weight = None if self.weight is None else np.repeat(self.weight, len(kinds))
        crossed = replace(self, size=self.size * len(kinds), tables=repeated, weight=weight)
        return crossed.having(kinds, np.tile(np.arange(len(kinds)), self.size))

    def has(self, name: str) -> bool:
        return any(name in table for table, _ in self.tables)

    def home(self, name: str) -> tuple[pd.DataFrame, Array]:
        return next((table, rows) for table, rows in self.tables if name in table)

    def values(self, name: str) -> pd.api.extensions.ExtensionArray:
        table, rows = self.home(name)
        return table[name].array.take(rows)

    def rows(self, names: list[str]) -> tuple[pd.DataFrame, Array] | None:
        """What a curve is set up on: each site, occasion or visit in use once, as its variables differ."""
        if not all(map(self.has, names)):
            return None
        homes = [self.home(name) for name in names]
        first = distinct_rows(np.column_stack([rows for _, rows in homes]))[0]
        values = pd.DataFrame({name: self.values(name)[first] for name in names})
        if self.weight is None or all("time" in table for table, _ in homes):
            return values, np.ones(len(first))
        return values, self.weight[first]

    def check(self, parameter: str, names: list[str], own: list[str]) -> None:
        known = [*own, *self.later, *(name for table, _ in self.tables for name in table)]
        for name in names:
            if known.count(name) > 1 or (name in known and name in RESULT_COLUMNS):
                raise ReachmarkError(
                    f"'{name}' in {parameter} has two meanings. Rename that column of the data."
                )
            if name not in known:
                reason = self.elsewhere.get(name, f"is not a variable. {suggest(name, known)}")
                raise ReachmarkError(f"{parameter} uses '{name}', which {reason}")

    def missing(self, parameter: str, name: str, row: int) -> ReachmarkError:
        keys = [key for key in (self.unit, "time", "visit") if self.has(key)]
        if self.unit == "animal":  # whose covariates are those of the animal or of the occasion
            keys = [key for key in keys if key in self.home(name)[0]] or keys
        words = {"time": "occasion"} if self.unit == "animal" else {}
        place = ", ".join(f"{words.get(key, key)} '{self.values(key)[row]}'" for key in keys)
        remedy = "list it under `needs` to skip such visits" if "visit" in keys else "drop it"
        return ReachmarkError(
            f"{parameter} uses '{name}', which is missing for {place}. Fill it in or {remedy}."
        )


@dataclass(frozen=True)
class Feedback:
    """A variable whose value the recursion itself supplies, and the values at which estimates are shown."""

    name: str
    shown: tuple[float, float, float]  # typical, low and high


@dataclass(frozen=True)
class Contexts:
    """The C distinct cases, as one formula sees them."""

    table: pd.DataFrame  # (C rows)
    number: Array  # (n,) the context of each case
    shown: Array  # (C,) whether it appears among the estimates
    index: list[str]
    rows: Rows
    moments: Moments


def contexts_of(
    parameter: str,
    formula: Formula,
    design: DesignData,
    also: Iterable[str] = (),
    own: Iterable[str] = (),
    feedback: Feedback | None = None,
) -> Contexts:
    """Contexts differ in `also` too. `own` are variables that the caller adds to the table."""
    also, own = list(also), list(own)
    design.check(parameter, also, own)
    design.check(parameter, formula.variables, [*own, feedback.name] if feedback else own)
    fed = feedback if feedback and feedback.name in formula.variables else None
    names = [name for name in dict.fromkeys([*formula.variables, *also]) if not (fed and name == fed.name)]
    columns = {name: design.home(name)[0][name] for name in filter(design.has, names)}
    numeric = [name for name in columns if columns[name].dtype != "category"]
    moments = design.moments or {n: (float(columns[n].mean()), float(columns[n].std())) for n in numeric}
    # An estimate that follows a covariate of the occasion is labelled by the occasion.
    by_time = {*design.later, *(name for name in numeric if "time" in design.home(name)[0])}
    index = list(dict.fromkeys("time" if name in by_time else name for name in names))
    sources = {name: design.values(name) for name in filter(design.has, [*names, *index])}
    table, number = _distinct(sources, design.size, lambda name, row: design.missing(parameter, name, row))
    exact = {*by_time, *also, *(name for _, by in formula.random for name in by)}
    ranges = {
        name: (moments[name][0], table[name].min(), table[name].max())
        for name in design.summarised or (name for name in numeric if name not in exact)
        if name in numeric and name in moments and name not in formula.as_factors
        if table[name].nunique() > MOST_VALUES_SHOWN
    }
    rows = design.curve_rows or design.rows
    if fed and len(table):
        _require_linear(formula, table, fed, moments, rows)
        table = pd.concat([table.assign(**{fed.name: end}) for end in (0.0, 1.0)], ignore_index=True)
        ranges[fed.name] = fed.shown
        index.append(fed.name)
    contexts = Contexts(table, number, np.ones(len(table), bool), index, rows, moments)
    return _with_typical_units(contexts, formula, ranges, design.unit)


def _distinct(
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


def _with_typical_units(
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
