"""A movement matrix from other work."""

from collections.abc import Sequence

import pandas as pd

from reachmark.data.readers.tables import read_plain_table
from reachmark.errors import suggest
from reachmark.files import StrPath


def read_movement(path: StrPath, states: Sequence[str]) -> pd.DataFrame:
    """The matrix as rows of estimates. A move that is not listed is 0.

    Published values often include survival, so those from each origin are scaled to sum to 1.
    """
    table = read_plain_table(path, expect=("origin", "destination", "estimate"))
    origin, destination, estimate = map(table.column, ("origin", "destination", "estimate"))
    known = {state.casefold(): state for state in states}
    moves = table.cells[[origin, destination]].map(lambda name: known.get(name.casefold()))
    for column in (origin, destination):
        if (unknown := moves[column].isna()).any():
            table.refuse(
                unknown, column, f"is not a state. {suggest(table.cells[column][unknown].iloc[0], states)}"
            )
    table.refuse(moves.duplicated(), destination, "is listed twice for this origin. Keep one row.")
    values = table.numbers(estimate)
    table.refuse(~values.between(0, 1), estimate, "is not a probability. Give a number from 0 to 1.")
    every_move = pd.MultiIndex.from_product([states, states], names=["origin", "destination"])
    matrix = values.set_axis(pd.MultiIndex.from_frame(moves)).reindex(every_move, fill_value=0.0)
    totals = matrix.groupby("origin").transform("sum")
    if (wrong := (totals == 0) | (totals > 1.02)).any():
        raise table.error(
            f"the moves from '{wrong.idxmax()[0]}' sum to {totals[wrong].iloc[0]:.3f}, "
            "but must sum to at most 1 and more than 0. "
            "Check that origin and destination are not swapped, and that staying is listed."
        )
    return (matrix / totals).rename("estimate").reset_index().assign(parameter="movement")
