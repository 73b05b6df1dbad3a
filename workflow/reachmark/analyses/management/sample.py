"""A fit's estimates with their uncertainty, in a form that any derived quantity can be computed from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import interval_table
from reachmark.inference.labels import index_columns, label_columns

POINT, SHAKEN, DRAWS = 0, 1, slice(2, None)


@dataclass(frozen=True)
class Sample:
    """D versions of Q estimates: the point estimate, a shaken copy of it, then the draws.

    In the shaken copy, whatever the data leave undetermined has another value. A result that changes with
    it is undetermined too, and is not shown.
    """

    labels: pd.DataFrame  # (Q rows)
    values: Array  # (D, Q)
    is_unknown: Array  # (Q,)
    is_bayesian: bool

    @classmethod
    def of(cls, fit: Fit, most: int = 1000) -> Sample:
        draws = fit.draws.pooled(most)[0] if fit.draws else np.zeros((0, len(fit.estimates)))
        unknown = fit.estimates["status"].isin(["confounded", "uninformed"]).to_numpy()
        # In a posterior the prior settles them.
        shaken = np.where(
            unknown & (not fit.is_bayesian),
            np.random.default_rng(0).uniform(0.2, 0.8, len(unknown)),
            fit.point,
        )
        labels = label_columns(fit.estimates).reset_index(drop=True)
        return cls(labels, np.vstack([fit.point, shaken, draws]), unknown, fit.is_bayesian)

    def has(self, parameter: str) -> bool:
        return bool((self.labels["parameter"] == parameter).any())

    def index(self, parameter: str) -> pd.DataFrame:
        """The index columns of one parameter's estimates."""
        own = self.labels[self.labels["parameter"] == parameter]
        return own[index_columns(own)]

    def rows(self, parameter: str, conditions: pd.DataFrame) -> Array:
        """(n,) which estimate applies in each situation, or -1. Conditions have every index column."""
        index = self.index(parameter)
        if index.columns.empty:
            return np.full(len(conditions), index.index[0])
        index = index.drop_duplicates()
        found = pd.MultiIndex.from_frame(index).get_indexer(
            pd.MultiIndex.from_frame(conditions[index.columns])
        )
        return np.where(found < 0, -1, index.index.to_numpy()[found])

    def summarise(self, results: Array, skewed: bool = False) -> pd.DataFrame:
        """results (D, ...) -> a row for each, as `interval_table` gives it."""
        flat = results.reshape(len(results), -1)
        is_posterior = self.is_bayesian and len(flat[DRAWS])
        table = interval_table(flat[DRAWS], None if is_posterior else flat[POINT], skewed)
        table.loc[~np.isclose(flat[POINT], flat[SHAKEN], rtol=1e-4, atol=1e-6, equal_nan=True)] = np.nan
        return table

    def table(self, results: Array, skewed: bool = False, **axes: object) -> pd.DataFrame:
        """As `summarise`, with a column of names for each axis of the results after the first."""
        names = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        return names.join(self.summarise(results, skewed))
