"""Choose the animals or sites that a fit uses."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.data.histories import Histories
from reachmark.data.surveys import Surveys
from reachmark.errors import ReachmarkError, suggest

Where = dict[str, str | list[str]]


def as_label(value: Any) -> str:
    """How a variable's value is written in tables."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_one_of(column: pd.Series, values: list[str]) -> NDArray[np.bool_]:
    """Where a column of names or numbers has one of the values that a user typed."""
    if pd.api.types.is_numeric_dtype(column):
        return column.isin(pd.to_numeric(pd.Series(values), errors="coerce").dropna()).to_numpy()
    return column.isin(values).to_numpy()


def select_animals(histories: Histories, where: Where) -> Histories:
    return histories.select(_meeting(histories.animals, where, "animal"))


def select_sites(surveys: Surveys, where: Where) -> Surveys:
    return surveys.select(_meeting(surveys.sites, where, "site")) if where else surveys


def _meeting(units: pd.DataFrame, where: Where, unit: str) -> NDArray[np.bool_]:
    keep = np.ones(len(units), dtype=bool)
    for name, wanted in where.items():
        if name not in units:
            raise ReachmarkError(f"the {unit}s have no column '{name}'. {suggest(name, units.columns)}")
        column, values = units[name], [wanted] if isinstance(wanted, str) else wanted
        for value in values:
            if not is_one_of(column, [value]).any():
                known = map(as_label, column.dropna().unique())
                raise ReachmarkError(f"no {unit} has {name} '{value}'. {suggest(value, known)}")
        keep &= is_one_of(column, values)
    if not keep.any():
        raise ReachmarkError(f"no {unit} meets all the conditions under `where`. Remove one.")
    return keep
