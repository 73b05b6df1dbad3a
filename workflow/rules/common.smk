# The study, and the few functions that every stage shares.

import os
import re
from pathlib import Path

from reachmark.outputs import SECTIONS, caption_file
from reachmark.plotting.look import VARIABLE
from reachmark.report.catalogue import CATALOGUE
from reachmark.runner.steps import plain_errors
from reachmark.runner.locations import open_run

with plain_errors():
    given = workflow.config_settings
    study, locations = open_run(given.configfiles, given.config, given.config_args)

OUT = locations.results.as_posix()
CAPTIONS = Path(".snakemake", "reachmark-captions").absolute()

# Each stage adds what the study asks of it.
TARGETS = []
FIGURES = []

# Jobs find the study's `figures` section in their environment. As a parameter, a change to it draws them again.
LOOK = study.look()
os.environ[VARIABLE] = LOOK.model_dump_json()
look = lambda wildcards: os.environ[VARIABLE]


wildcard_constraints:
    fit="[^/]+",


def made(path, **wildcards):
    """A declared output, marked for `snakemake --report`. A figure is a list of its two files."""
    output = CATALOGUE[path]
    files = [f"{OUT}/{file}" for file in output.files]
    for name, value in wildcards.items():
        files = [file.replace(f"{{{name}}}", value) for file in files]
    if output.section and not path.endswith(".json"):
        kind = ("figure" if output.is_figure else "table") + ", simulated data" * study.is_simulated
        with plain_errors():
            caption = caption_file(output, CAPTIONS)
        files[0] = report(
            files[0],
            caption=str(caption),
            category=SECTIONS[output.section],
            subcategory=wildcards.get("fit", "{fit}" if "{fit}" in path else None),
            labels={"result": output.title, "kind": kind},
        )
    return files if output.is_figure else files[0]


def tables(folder, *names):
    return {name: made(f"{folder}/{name}.csv") for name in names}


def figures(*names, suffix=""):
    return {name: made(f"figures/{name}{suffix}") for name in names}


def tables_and_figures(folder, table_names, figure_names, suffix=""):
    """A job's outputs. The findings are written last, so a folder that has them is whole."""
    drawn = {f"figure_{name}": paths for name, paths in figures(*figure_names, suffix=suffix).items()}
    return tables(folder, *table_names) | drawn | {"findings": made(f"{folder}/findings.json")}


def ask_for(outputs, fits=("",)):
    """Make a job's outputs a part of the study, for each of these fits."""
    for path in flatten(list(outputs.values())):
        wanted = FIGURES if path.endswith((".png", ".pdf")) else TARGETS
        wanted += [path.replace("{fit}", fit) for fit in fits]


def one_of(names):
    """A wildcard constraint for exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def growing(base, per_input_mb=0):
    """A resource that grows with the job's input and doubles on each retry."""
    return lambda wildcards, input, attempt: int((base + per_input_mb * input.size_mb) * 2 ** (attempt - 1))


HISTORIES = made("prepared/histories.parquet")
PREPARED = made("prepared/surveys.parquet") if study.data.surveys else HISTORIES
