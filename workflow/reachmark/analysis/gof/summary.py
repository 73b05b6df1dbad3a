"""Run the tests for each group and add up their components."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from reachmark.analysis.gof.components import (
    MULTISTATE_TESTS,
    SINGLE_STATE_TESTS,
    multistate_components,
    single_state_components,
)
from reachmark.analysis.gof.notes import findings, limits
from reachmark.analysis.gof.releases import releases
from reachmark.errors import ReachmarkError, suggest
from reachmark.histories import Histories

SIGNED_TESTS = ("3.SR", "2.CT", "3G.SR")


@dataclass(frozen=True)
class GoodnessOfFit:
    """The tests, their components, and what they suggest."""

    tests: pd.DataFrame  # test, statistic, df, p, signed, c_hat; summed over groups; `overall` comes last
    groups: pd.DataFrame  # group, then the same columns; empty without `by`
    components: pd.DataFrame  # group, test, occasion, state, statistic, df, p, signed, method
    notes: tuple[str, ...]

    @property
    def c_hat(self) -> float:
        """The overall statistic over its degrees of freedom, or NaN if it has none."""
        return float(self.tests["c_hat"].iloc[-1])

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Each test's figures, as plain values. One that is not defined is None."""
        tests = {row["test"]: _figures(row) for row in self.tests.to_dict("records")}
        for row in self.groups.to_dict("records"):
            tests[row["test"]].setdefault("groups", {})[row["group"]] = _figures(row)
        return tests


def goodness_of_fit(histories: Histories, by: str | None = None) -> GoodnessOfFit:
    """Test the fully time-dependent model, separately for each value of the animals' covariate `by`."""
    single = len(histories.states) == 1
    names = SINGLE_STATE_TESTS if single else MULTISTATE_TESTS
    components_of = single_state_components if single else multistate_components
    groups = _split(histories, by)
    components = pd.DataFrame(
        [
            (group, test, now.occasion, state, *outcome)
            for group, members in groups.items()
            for now in releases(members)
            for test, state, outcome in components_of(now)
        ],
        columns=["group", "test", "occasion", "state", "statistic", "df", "method", "signed"],
    ).astype({"statistic": float, "df": int, "signed": float})
    components["p"] = _p_value(components["statistic"].to_numpy(), components["df"].to_numpy())
    components = components.sort_values(
        "test", key=lambda test: test.map(names.index), kind="stable", ignore_index=True
    )[["group", "test", "occasion", "state", "statistic", "df", "p", "signed", "method"]]

    tests = pd.DataFrame(_totals(components, names))
    by_group = pd.DataFrame(
        [
            {"group": group, **row}
            for group in groups
            if group is not None
            for row in _totals(components[components["group"] == group], names)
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


def _totals(components: pd.DataFrame, names: tuple[str, ...]) -> list[dict[str, Any]]:
    test, statistics, dfs, signs = (components[c].to_numpy() for c in ("test", "statistic", "df", "signed"))
    rows = []
    for name in (*names, "overall"):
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
            }
        )
    return rows


def _p_value(statistic: Any, df: Any) -> Any:
    return np.where(df > 0, special.chdtrc(np.maximum(df, 1), statistic), 1.0)


def _figures(row: dict[Any, Any]) -> dict[str, Any]:
    keys = ["statistic", "df", "p"]
    keys += ["signed"] if row["test"] in SIGNED_TESTS else ["c_hat"] if row["test"] == "overall" else []
    return {key: None if math.isnan(row[key]) else row[key] for key in keys}
