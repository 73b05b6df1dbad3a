# The study, and the few functions that every stage shares.

import re
import sys

from reachmark.errors import ReachmarkError
from reachmark.runner.steps import plain_errors
from reachmark.study.base import NAME_PATTERN
from reachmark.runner.locations import open_run

with plain_errors():
    given = workflow.config_settings
    study, locations = open_run(given.configfiles, given.config, given.config_args)

OUT = locations.results.as_posix()
HISTORIES = f"{OUT}/prepared/histories.parquet"
PREPARED = f"{OUT}/prepared/surveys.parquet" if study.data.surveys else HISTORIES

# Each stage adds what the study asks of it.
TARGETS = []
FIGURES = []


wildcard_constraints:
    fit=NAME_PATTERN,


def figure_files(name):
    return [f"{OUT}/figures/{name}.png", f"{OUT}/figures/{name}.pdf"]


def one_of(names):
    """A wildcard constraint for exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def growing(base, per_input_mb=0):
    """A resource that grows with the job's input and doubles on each retry."""
    return lambda wildcards, input, attempt: int((base + per_input_mb * input.size_mb) * 2 ** (attempt - 1))


def tables_and_figures(folder, tables, figures, suffix=""):
    """A job's outputs. The findings are written last, so a folder that has them is whole."""
    return {
        **{name: f"{OUT}/{folder}/{name}.csv" for name in tables},
        **{f"figure_{name}": figure_files(name + suffix) for name in figures},
        "findings": f"{OUT}/{folder}/findings.json",
    }


def ask_for(outputs, fits=("",)):
    for fit in fits:
        TARGETS.append(outputs["findings"].replace("{fit}", fit))
        drawn = [path for name, paths in outputs.items() if name.startswith("figure_") for path in paths]
        FIGURES.extend(path.replace("{fit}", fit) for path in drawn)
