"""Run and summarise the simulation studies of Yackulic et al."""

from collections.abc import Sequence

import pandas as pd
from threadpoolctl import threadpool_limits

from reachmark.files import StrPath, read_typed, write_table
from reachmark.reproductions.yackulic import COLUMNS, summarise_trials

_TITLES = {
    "autologistic": "Two ways to estimate the autologistic covariate",
    "closed": "Abundance by negative binomial draws",
}


def run_trials(study: str, scenario: str, count: int, seed: int, path: StrPath) -> None:
    from reachmark.reproductions.yackulic.autologistic import autologistic_trials
    from reachmark.reproductions.yackulic.closed import closed_trials

    with threadpool_limits(1):
        trials = {"autologistic": autologistic_trials, "closed": closed_trials}[study](scenario, count, seed)
    write_table(trials, path, simulated=True)


def report_trials(study: str, files: Sequence[StrPath], table: StrPath, figure: Sequence[StrPath]) -> None:
    from reachmark.plotting.style import save
    from reachmark.reproductions.yackulic.figure import trials_figure

    trials = pd.concat([read_typed(file, COLUMNS[3:]) for file in files], ignore_index=True)
    write_table(summarise_trials(trials), table, simulated=True)
    shown = trials[trials["quantity"].str.startswith(("colonisation", "abundance"))]
    save(trials_figure(shown, _TITLES[study]), figure, simulated=True)
