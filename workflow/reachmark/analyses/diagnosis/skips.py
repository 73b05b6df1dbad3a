"""Moves that skip reaches more often than they enter the ones between, a sign of weak identifiability."""

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.movement import Movement, movements
from reachmark.inference.draws import Array, thinned
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import listing

# A skip is flagged if it is this likely, and either well supported or well ahead of the reaches between.
LEAST_SKIP, LEAST_SUPPORT, CLEAR_EXCESS = 0.01, 0.9, 0.05
_COLUMNS = ["mode", "stratum", "origin", "destination", "estimate", "between", "support", "flagged"]


def _skips(movement: Movement, matrix: Array, draws: Array | None) -> pd.DataFrame:
    """matrix (S, S) and its draws (chains, draws, S, S)."""
    rows, is_fixed, is_unknown = [], movement.status == "fixed", movement.is_unknown
    for origin, destination in np.ndindex(matrix.shape):
        move = origin, destination
        passed = origin, slice(min(move) + 1, max(move))
        # Where the model itself bars the reaches between, skipping them is no surprise.
        if is_fixed[move] or is_fixed[passed].all() or is_unknown[move] or is_unknown[passed].any():
            continue
        skip, between = matrix[move], matrix[passed].sum()
        if skip > between:
            support = np.nan if draws is None else np.mean(draws[..., *move] > draws[..., *passed].sum(-1))
            is_clear = support >= LEAST_SUPPORT or skip - between >= CLEAR_EXCESS
            names = movement.stratum_name, movement.states[origin], movement.states[destination]
            rows.append((*names, skip, between, support, bool(skip >= LEAST_SKIP and is_clear)))
    return pd.DataFrame(rows, columns=_COLUMNS[1:])


def find_skips(fit: Fit, modes: list[list[int]]) -> Finding:
    """`modes` lists the chains of each, from 1. An unlikely mode would be hidden by pooling them."""
    tables = []
    for movement in movements("", fit.estimates, fit):
        for number, chains in enumerate(modes, start=1):
            draws = None if movement.draws is None else thinned(movement.draws)[np.array(chains) - 1]
            matrix = draws.mean(axis=(0, 1)) if draws is not None and len(modes) > 1 else movement.matrix
            if len(own := _skips(movement, matrix, draws)):
                tables.append(own.assign(mode=number)[_COLUMNS])
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)
    flagged = table[table["flagged"].astype(bool)].sort_values("estimate", ascending=False)
    moves = [
        f"{name} ({row.estimate:.3f} against {row.between:.3f})"
        for name, row in zip(skip_names(flagged, len(modes) > 1), flagged.itertuples(), strict=True)
    ]
    note = (
        f"These moves skip reaches more often than they enter the ones between: {listing(moves)}. Unless "
        "animals do pass straight through, the model may be hiding unseen animals "
        "in a reach with low detection."
    )
    return Finding(table, {"skips": len(flagged)}, [note] if moves else [])


def skip_names(table: pd.DataFrame, with_mode: bool) -> list[str]:
    return [
        f"{row.origin} to {row.destination}"
        + (f", {row.stratum}" if isinstance(row.stratum, str) and row.stratum else "")
        + (f" in mode {row.mode}" if with_mode else "")
        for row in table.itertuples()
    ]
