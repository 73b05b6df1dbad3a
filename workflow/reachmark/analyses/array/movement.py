"""Table 4 of Stanton et al. (2024): the chance of surviving, keeping a working tag, and making each move."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reachmark.analyses.management.rates import Rates
from reachmark.analyses.management.sample import Sample

TOTALS = ["Total downstream", "Total upstream"]


def movement_with_losses(sample: Sample, groups: Sequence[Rates], states: Sequence[str]) -> pd.DataFrame:
    """Rates that vary in time are averaged over their cycle. The totals are taken draw by draw."""
    tables = []
    for rates in groups:
        weight = np.bincount(rates.chain.cycle) / len(rates.chain.cycle)
        moves = np.einsum("dk,dkij->dij", weight * rates.battery, rates.chain.transition)
        totals = np.stack([np.tril(moves, -1).sum(axis=-1), np.triu(moves, 1).sum(axis=-1)], axis=-1)
        totals[:, 0, 0] = totals[:, -1, 1] = np.nan  # nothing lies beyond the ends
        both = np.concatenate([moves, totals], axis=-1)
        tables.append(sample.table(both, group=[rates.group], origin=states, destination=[*states, *TOTALS]))
    columns = ["group", "origin", "destination", "estimate", "lower", "upper"]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def origins_in_columns(table: pd.DataFrame, states: Sequence[str]) -> pd.DataFrame:
    """The estimates as the paper lays them out."""
    rows = [
        [group, destination, *own["estimate"].round(3)]
        for (group, destination), own in table.groupby(["group", "destination"], sort=False)
    ]
    return pd.DataFrame(rows, columns=["group", "destination", *states])
