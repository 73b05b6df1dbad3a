"""Run the tests for each group and add up their components."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from reachmark.analyses.goodness_of_fit.components import (
    MULTISTATE_TESTS,
    SINGLE_STATE_TESTS,
    multistate_components,
    single_state_components,
)
from reachmark.analyses.goodness_of_fit.notes import findings, limits
from reachmark.analyses.goodness_of_fit.null import DRAWS, tail
from reachmark.analyses.goodness_of_fit.releases import Table, releases
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError, suggest
from reachmark.limits import LARGE_C_HAT, TEST_OF_FIT

SIGNED_TESTS = ("3.SR", "2.CT", "3G.SR")


@dataclass(frozen=True)
class GoodnessOfFit:
    """The tests, their components, and what they suggest."""

    # R2ucare's test, statistic, df, p, signed and c_hat; then, from the simulated null, the statistic
    # `expected`, p_simulated, p_signed, and the `power` against a large c-hat. `overall` comes last.
    tests: pd.DataFrame  # summed over groups
    groups: pd.DataFrame  # group, then the same columns; empty without `by`
    components: pd.DataFrame  # group, test, occasion, state, statistic, df, p, signed, method
    notes: tuple[str, ...]

    @property
    def c_hat(self) -> float:
        """The overall statistic over its degrees of freedom, or NaN if it has none."""
        return float(self.tests["c_hat"].iloc[-1])

    def to_dict(self, with_null: bool = False) -> dict[str, dict[str, Any]]:
        """Each test's figures, as plain values. One that is not defined is None."""
        tests = {row["test"]: _figures(row, with_null) for row in self.tests.to_dict("records")}
        for row in self.groups.to_dict("records"):
            tests[row["test"]].setdefault("groups", {})[row["group"]] = _figures(row, with_null)
        return tests


def goodness_of_fit(histories: Histories, by: str | None = None) -> GoodnessOfFit:
    """Test the fully time-dependent model, separately for each value of the animals' covariate `by`."""
    histories, single = histories.without_part_occasions(), len(histories.states) == 1
    names = SINGLE_STATE_TESTS if single else MULTISTATE_TESTS
    components_of = single_state_components if single else multistate_components
    groups = _split(histories, by)
    # By group and test, the sums (2, DRAWS) of the statistic and of its signed root.
    rng, rows = np.random.default_rng(0), []
    nulls = {group: {name: np.zeros((2, DRAWS)) for name in names} for group in groups}
    for group, members in groups.items():
        for now in releases(members):
            for test, state, outcome in components_of(now):
                rows.append((group, test, now.occasion, state, *outcome[:-1]))
                for root in (null(rng) for null in outcome.nulls):
                    nulls[group][test] += root**2, root
    components = pd.DataFrame(
        rows, columns=["group", "test", "occasion", "state", "statistic", "df", "method", "signed"]
    ).astype({"statistic": float, "df": int, "signed": float})
    components["p"] = _p_value(components["statistic"].to_numpy(), components["df"].to_numpy())
    components = components.sort_values(
        "test", key=lambda test: test.map(names.index), kind="stable", ignore_index=True
    )[["group", "test", "occasion", "state", "statistic", "df", "p", "signed", "method"]]

    tests = pd.DataFrame(
        _totals(components, {n: np.sum([own[n] for own in nulls.values()], 0) for n in names})
    )
    by_group = pd.DataFrame(
        [
            {"group": group, **row}
            for group in groups
            if group is not None
            for row in _totals(components[components["group"] == group], nulls[group])
        ],
        columns=["group", *tests.columns],
    )
    notes = (*findings(tests), *limits(histories, list(groups.values()), tests, components))
    return GoodnessOfFit(tests, by_group, components, notes)


def _split(histories: Histories, by: str | None) -> dict[str | None, Histories]:
    if by is None:
        return {None: histories}
    if by not in histories.animals:
        raise ReachmarkError(
            f"the animals have no covariate '{by}' to test by. {suggest(by, histories.animals.columns)}"
        )
    labels = histories.animals[by].astype("str").fillna("(missing)").to_numpy()
    return {label: histories.select(labels == label) for label in pd.unique(labels)}


def _totals(components: pd.DataFrame, nulls: dict[str, Table]) -> list[dict[str, Any]]:
    test, statistics, dfs, signs = (components[c].to_numpy() for c in ("test", "statistic", "df", "signed"))
    rows = []
    for name, (null, signed_null) in (nulls | {"overall": np.sum(list(nulls.values()), 0)}).items():
        used = (dfs > 0) & ((test == name) | (name == "overall"))
        statistic, df = float(statistics[used].sum()), int(dfs[used].sum())
        rows.append(
            {
                "test": name,
                "statistic": statistic,
                "df": df,
                "p": float(_p_value(statistic, df)),
                "signed": signs[used].sum() / math.sqrt(df) if df and name in SIGNED_TESTS else math.nan,
                "c_hat": statistic / df if df else math.nan,
                "expected": null.mean(),
                "p_simulated": tail(statistic, null),
                "p_signed": _two_sided(signs[used].sum(), signed_null) if name in SIGNED_TESTS else math.nan,
                "power": np.mean(LARGE_C_HAT * null > np.quantile(null, 1 - TEST_OF_FIT) + 1e-9),
            }
        )
    return rows


def _two_sided(observed: float, draws: Table) -> float:
    return min(1.0, 2 * min(tail(observed, draws), tail(-observed, -draws)))


def _p_value(statistic: Any, df: Any) -> Any:
    return np.where(df > 0, special.chdtrc(np.maximum(df, 1), statistic), 1.0)


def _figures(row: dict[Any, Any], with_null: bool) -> dict[str, Any]:
    keys = ["statistic", "df", "p"]
    keys += ["signed"] if row["test"] in SIGNED_TESTS else ["c_hat"] if row["test"] == "overall" else []
    if with_null:
        keys += ["expected", "p_simulated", "power", *["p_signed"] * (row["test"] in SIGNED_TESTS)]
    return {key: None if math.isnan(row[key]) else row[key] for key in keys}
