"""The `reachmark` command. Each subcommand imports what it needs, so that `--help` is instant."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from reachmark.runner.steps import plain_errors
from reachmark.system import collect_garbage_seldom, tolerate_any_console
from reachmark.version import code_version

app = typer.Typer(
    help="From raw telemetry or capture histories to checked estimates of survival, detection and movement.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.yaml", help="The study file.")]
HistoriesFile = Annotated[
    Path, typer.Argument(metavar="HISTORIES", help="A MARK .inp, a HEADED file or a table.")
]
Groups = Annotated[
    str,
    typer.Option(
        metavar="a,b",
        help="For an .inp, a name for each frequency column; formulas call them `group`. "
        "For a table, its group columns.",
    ),
]
Covariates = Annotated[str, typer.Option(metavar="a,b", help="A name for each individual covariate.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or an R object.")]
Formula = Annotated[
    str | None, typer.Option(metavar="F", help="A formula. Other families have their own defaults.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Seed = Annotated[int, typer.Option(min=0)]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", envvar="REACHMARK_DATA", help="A local folder of the public data sets."),
]


class Method(StrEnum):
    mle = "mle"
    mcmc = "mcmc"


class Engine(StrEnum):
    nutpie = "nutpie"
    stan = "stan"


class DataType(StrEnum):
    recaptures = "recaptures"


Type = Annotated[DataType | None, typer.Option(help="Overrules a file's look of another type of data.")]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"reachmark {code_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="The version that results record.")
    ] = False,
) -> None:
    tolerate_any_console()
    collect_garbage_seldom()


@app.command()
def run(
    study: StudyFile,
    options: Annotated[
        list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE OPTIONS]", help="Passed on to Snakemake.")
    ] = None,
    cores: Annotated[int | None, typer.Option(min=1, help="Default: all.")] = None,
    results: Annotated[Path, typer.Option(metavar="DIR", help="Results go to DIR/<name>/.")] = Path(
        "results"
    ),
    data: Data = None,
) -> None:
    """Run a study, from its raw files to its figures."""
    from reachmark.runner.launcher import run_workflow
    from reachmark.runner.loading import load_study

    with plain_errors():
        load_study(study)
        raise typer.Exit(run_workflow(study, cores, results, data, options or []))


@app.command()
def check(study: StudyFile, data: Data = None) -> None:
    """Read and validate everything, and fit nothing."""
    from reachmark.runner.steps.check import check_study

    with plain_errors():
        print("\n".join(check_study(study, data)))


@app.command()
def fit(
    context: typer.Context,
    histories: HistoriesFile,
    family: Annotated[
        str, typer.Option(metavar="NAME", help="Or known_fate, live_dead, recovery, migration or closed.")
    ] = "multistate",
    survival: Formula = "~ 1",
    detection: Formula = "~ 1",
    movement: Formula = "~ origin:destination",
    recovery: Formula = None,
    fidelity: Formula = None,
    form: Annotated[str | None, typer.Option(metavar="NAME", help="Of recoveries: brownie or seber.")] = None,
    groups: Groups = "",
    covariates: Covariates = "",
    method: Method = Method.mle,
    engine: Annotated[Engine, typer.Option(help="The sampler, with --method mcmc.")] = Engine.nutpie,
    seed: Seed = 1,
    json: Json = False,
    data_type: Type = None,
    sheet: Sheet = None,
) -> None:
    """Fit one model to a file of capture histories."""
    from reachmark.kernels.ahead import compiling_ahead

    context.with_resource(compiling_ahead([method], quiet=True))
    from reachmark.data.readers.histories import read_histories
    from reachmark.files import RESULTS_FORMAT, to_json
    from reachmark.runner.fit_one import data_type_of
    from reachmark.runner.steps.fit_command import fit_and_assess
    from reachmark.runner.terminal import print_fit, print_reading

    with plain_errors():
        kind = data_type or data_type_of(family)
        data = read_histories(histories, _names(groups), _names(covariates), data_type=kind, sheet=sheet)
        given = {"survival": survival, "detection": detection, "movement": movement, "recovery": recovery}
        given |= {"fidelity": fidelity, "form": form, "family": family}
        sources = {key: context.get_parameter_source(key) for key in given}
        keys = {key: given[key] for key, source in sources.items() if source and source.name != "DEFAULT"}
        by_method = {"bootstrap": 0} if method == "mle" else {"engine": engine.value}
        result, trust = fit_and_assess(data, method.value, seed=seed, **keys, **by_method)
        if json:
            tables = {"estimates": result.estimates, "trust": trust.table()}
            records = {name: table.to_dict("records") for name, table in tables.items()}
            sys.stdout.write(
                to_json({"format": RESULTS_FORMAT, **result.summary, **records}, ensure_ascii=True)
            )
        else:
            print_reading(data.reading)
            print_fit(result, trust)


@app.command()
def gof(
    histories: HistoriesFile,
    groups: Groups = "",
    covariates: Covariates = "",
    bootstrap: Annotated[
        int, typer.Option(min=0, metavar="N", help="Also estimate c-hat from N simulated data sets.")
    ] = 0,
    seed: Seed = 1,
    json: Json = False,
    data_type: Type = None,
    sheet: Sheet = None,
) -> None:
    """Test the goodness of fit of the fully time-dependent model."""
    from reachmark.data.readers.histories import read_histories
    from reachmark.files import to_json
    from reachmark.runner.steps.gof_command import assess_histories
    from reachmark.runner.terminal import print_notes, print_reading, print_table

    with plain_errors():
        data = read_histories(histories, _names(groups), _names(covariates), data_type=data_type, sheet=sheet)
        tests, table, notes = assess_histories(data, _names(groups), bootstrap, seed)
        if json:
            sys.stdout.write(to_json(tests, ensure_ascii=True))
        else:
            print_reading(data.reading)
            print_table(table, digits=3)
            print_notes([*data.notes, *notes])


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be.")],
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FOLDER", help="Your exports and spreadsheets. They are only read."),
    ] = None,
) -> None:
    """Write a commented study: a draft from your own files, or a small simulated example that runs."""
    import shlex
    import subprocess

    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join

    with plain_errors():
        if source:
            from reachmark.runner.drafting import draft_study

            print("\n".join(draft_study(folder, source)))
        else:
            from reachmark.runner.starter import write_starter

            write_starter(folder)
            print("Wrote a study with simulated data.")
    print(f"Run it with:\n    reachmark run {quoted([str(folder / 'study.yaml')])}")
