"""Movement matrices, whether fitted, published or true, in one form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.labels import index_columns

# An optimiser stops just short of 0. Left so, a move that was never seen would still join two states.
_ZERO_FOR_MLE = 1e-7


@dataclass(frozen=True)
class Movement:
    """Movement among S states, given survival, with origins in rows."""

    source: str
    stratum: dict[str, str]  # the season, group or the like, where movement differs between them
    states: list[str]
    matrix: Array  # (S, S)
    se: Array  # (S, S) NaN where there is none
    status: Array  # (S, S)
    rows: Array  # (S, S) where each move stands among the source's estimates
    draws: Array | None = None  # (chains, draws, S, S) of the posterior, or an MLE's plausible values
    is_bayesian: bool = False
    converged: bool = True

    @property
    def stratum_name(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.stratum.items())

    @property
    def title(self) -> str:
        name = f"{self.source}: {self.stratum_name}" if self.stratum else self.source
        return name if self.converged else f"{name} (not converged)"

    @property
    def is_unknown(self) -> Array:
        return np.isin(self.status, ["confounded", "uninformed"])


def movements(source: str, estimates: pd.DataFrame, fit: Fit | None = None) -> list[Movement]:
    """One matrix for each stratum of `movement` in a table of estimates, with the draws of its fit."""
    table = estimates.reset_index(drop=True)
    own = table[table["parameter"] == "movement"]
    if own.empty:
        return []
    states, found = list(own["destination"].unique()), []
    strata = [name for name in index_columns(own) if name not in ("origin", "destination")]
    drawn = fit.draws.for_intervals()[0] if fit and fit.draws else None
    every_move = pd.MultiIndex.from_product([states, states])
    for key, part in own.groupby(strata, sort=False) if strata else [((), own)]:
        position = pd.MultiIndex.from_frame(part[["origin", "destination"]]).get_indexer(every_move)
        if (position < 0).any():
            continue  # rates that follow the animal's state make no square matrix
        rows = part.index.to_numpy()[position].reshape(len(states), -1)
        matrix = (table["estimate"].to_numpy() if fit is None else fit.point)[rows]
        draws = None if drawn is None or not drawn.size else drawn[:, :, rows]
        if fit and not fit.is_bayesian:
            matrix, draws = snapped_to_zero(matrix), None if draws is None else snapped_to_zero(draws)
        shown = table.reindex(columns=["se", "status"])
        se, status = (
            shown["se"].to_numpy(float)[rows],
            shown["status"].astype(object).fillna("given").to_numpy(str)[rows],
        )
        verdict = (fit.is_bayesian, fit.summary["converged"]) if fit else (False, True)
        found.append(
            Movement(
                source, dict(zip(strata, key, strict=True)), states, matrix, se, status, rows, draws, *verdict
            )
        )
    return found


def snapped_to_zero(matrices: Array) -> Array:
    snapped = np.where(matrices < _ZERO_FOR_MLE, 0.0, matrices)
    return snapped / snapped.sum(axis=-1, keepdims=True)
