"""Set the fits beside each other."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.memory import without_memory
from reachmark.analyses.comparison.movement import Movement, movements
from reachmark.analyses.comparison.stable import stable_distributions
from reachmark.analyses.comparison.tables import comparison_table, recovery_table, timing_table
from reachmark.data.histories import Histories
from reachmark.data.prepared import Prepared, load_prepared
from reachmark.data.readers.published import read_movement
from reachmark.data.selection import Where, select_animals
from reachmark.families.multistate.past import CAME_FROM
from reachmark.files import StrPath, read_table, write_table
from reachmark.inference.fit import Fit


def load_fits(summaries: Sequence[StrPath], draws: bool = True) -> dict[str, Fit]:
    """The fits that these `summary.json` files belong to, by name."""
    return {Path(summary).parent.name: Fit.load(Path(summary).parent, draws) for summary in summaries}


def all_movements(fits: Mapping[str, Fit], comparison: pd.DataFrame) -> list[Movement]:
    """Those of the fits, then the published and true ones of a comparison."""
    found = [movement for name, fit in fits.items() for movement in movements(name, fit.estimates, fit)]
    given = comparison[comparison["status"].isin(["published", "truth"])]
    return found + [
        movement for name, rows in given.groupby("fit", sort=False) for movement in movements(name, rows)
    ]


def releases_by_state(data: Prepared, where: Where | None = None) -> dict[str, float]:
    if not isinstance(data, Histories):
        return {}
    histories = select_animals(data, where or {})
    released_in = histories.events[np.arange(len(histories.events)), histories.first] - 1
    return dict(
        zip(histories.codes, np.bincount(released_in, histories.frequency, len(histories.codes)), strict=True)
    )


def write_comparison(
    histories_file: StrPath,
    summaries: Sequence[StrPath],
    published: Mapping[str, StrPath],
    truth_file: StrPath | None,
    outputs: Mapping[str, str],
) -> None:
    data, fits = load_prepared(histories_file), load_fits(summaries)
    matrices = {name: read_movement(path, getattr(data, "states", ())) for name, path in published.items()}
    comparison = comparison_table(fits, matrices, read_table(truth_file) if truth_file else None)
    releases = dict.fromkeys(comparison["fit"], releases_by_state(data))
    releases |= {name: releases_by_state(data, fit.summary["where"]) for name, fit in fits.items()}
    found = all_movements(fits, comparison)
    if CAME_FROM not in getattr(data, "animals", ()):  # else it is a group of the user's own
        found = without_memory(found)
    tables = {
        "comparison": comparison,
        "stable": stable_distributions(found, releases),
        "timing": timing_table(fits),
        **({"recovery": recovery_table(comparison)} if truth_file else {}),
    }
    for name, table in tables.items():
        write_table(table, outputs[name], data.simulated)
