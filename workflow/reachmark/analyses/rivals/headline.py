"""How far survival and the stable distribution move from one model to another."""

from typing import Any

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.memory import average_moves
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.stable import long_run_matrix
from reachmark.families.multistate.past import CAME_FROM
from reachmark.inference.labels import index_columns
from reachmark.models.model import Model
from reachmark.models.parameter import Array


def estimates_at(model: Model, theta: Array) -> pd.DataFrame:
    return model.labels.assign(estimate=model.values(theta), is_fixed=model.is_fixed)


def shift(before: pd.DataFrame, after: pd.DataFrame, releases: Array) -> dict[str, Any]:
    """Mean survival over the rows that both models have, and the stable share that moves most."""
    found: dict[str, Any] = {}
    old, new = (table[(table["parameter"] == "survival") & ~table["is_fixed"]] for table in (before, after))
    index = ["parameter", *index_columns(old.drop(columns="is_fixed"))]
    if "since_release" in new and "since_release" not in index:
        new = new[new["since_release"] != "0"]  # the animals that have settled
    both = old.merge(new.groupby(index, as_index=False)["estimate"].mean(), on=index, suffixes=("", " after"))
    if len(both):
        found |= {"survival_before": both["estimate"].mean(), "survival_after": both["estimate after"].mean()}
    shares, moved = (_stable_shares(table, releases) for table in (before, after))
    if shares is not None and moved is not None:
        state = (moved - shares).abs().idxmax()
        found |= {"state": state, "share_before": shares[state], "share_after": moved[state]}
    return found


def _stable_shares(estimates: pd.DataFrame, releases: Array) -> pd.Series | None:
    """None unless there is one matrix of moves among all the states."""
    found = movements("", estimates.drop(columns="is_fixed"))
    matrices = np.array([movement.matrix for movement in found])
    if found and list(found[0].stratum) == [CAME_FROM]:
        matrices = average_moves(matrices)[None]
    if matrices.shape != (1, len(releases), len(releases)):
        return None
    return pd.Series(releases / releases.sum() @ long_run_matrix(matrices)[0], found[0].states)
