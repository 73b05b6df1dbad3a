"""Choose the animals that a fit uses."""

import numpy as np

from reachmark.errors import ReachmarkError, suggest
from reachmark.histories import Histories
from reachmark.models.formula import as_label, is_one_of


def select_animals(histories: Histories, where: dict[str, str | list[str]]) -> Histories:
    keep = np.ones(len(histories.animals), dtype=bool)
    for name, wanted in where.items():
        if name not in histories.animals:
            raise ReachmarkError(
                f"the animals have no column '{name}'. {suggest(name, histories.animals.columns)}"
            )
        column, values = histories.animals[name], [wanted] if isinstance(wanted, str) else wanted
        for value in values:
            if not is_one_of(column, [value]).any():
                known = map(as_label, column.dropna().unique())
                raise ReachmarkError(f"no animal has {name} '{value}'. {suggest(value, known)}")
        keep &= is_one_of(column, values)
    if not keep.any():
        raise ReachmarkError("no animal meets all the conditions under `where`. Remove one.")
    return histories.select(keep)
