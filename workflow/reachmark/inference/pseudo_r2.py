"""The pseudo-R2 of Yackulic et al. (2020): the share of a logit's variance that fixed effects explain."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from reachmark.data.selection import as_label
from reachmark.inference.draws import Array, Draws
from reachmark.models.model import Model

COLUMNS = ("pseudo_r2", "random_variance", "total_variance", "cells")
_MOST_DRAWS, _MOST_VALUES = 2000, 10_000_000


def explained(random: Array, fixed: Array) -> dict[str, float]:
    """1 - E(var RE) / E(var RE + FE), for the two parts (D, n) of n logits in D draws."""
    left, total = (float(part.var(axis=1, ddof=1).mean()) for part in (random, random + fixed))
    return dict(zip(COLUMNS, (round(1 - left / total, 12), left, total, random.shape[1]), strict=True))


def split_effects(model: Model, theta: Array) -> tuple[Array, Array]:
    """theta (..., P) -> the random effects on their own scale, and the fixed ones, each (..., P)."""
    links, is_random = model.links, model.links.scale >= 0
    return is_random * theta * links.limit * expit(theta[..., links.scale]), ~is_random * theta


def pseudo_r2(model: Model, draws: Draws) -> pd.DataFrame | None:
    """A row for each state or move of each parameter with random terms, over its occasions and animals."""
    varying = [(p.name, p.varying) for p in model.parameters if p.varying is not None]
    if not varying:
        return None
    theta = draws.pooled(int(np.clip(_MOST_VALUES // len(model.links.offset), 20, _MOST_DRAWS)))[1]
    links = model.links
    design = sparse.csr_array(
        (links.design_value, links.design_column, links.design_start), (len(links.offset), model.size)
    )
    random, fixed = ((design @ effects.T).T for effects in split_effects(model, theta))
    rows = []
    for name, cells in varying:
        strata = list(cells.columns.drop("slot"))
        for key, series in cells.groupby(strata, observed=True) if strata else [((), cells)]:
            own = series["slot"].to_numpy()
            if len(series) > 1 and random[:, own].any():
                label = {"parameter": name, **dict(zip(strata, map(as_label, key), strict=True))}
                rows.append(label | explained(random[:, own], fixed[:, own]))
    labels = dict.fromkeys(
        ["parameter", *(column for row in rows for column in row if column not in COLUMNS)]
    )
    return pd.DataFrame(rows, columns=[*labels, *COLUMNS])
