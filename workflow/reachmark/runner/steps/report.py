"""Write the study's report, and its verdicts as a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from reachmark.files import StrPath, write_table, write_text
from reachmark.report.page import render
from reachmark.report.provenance import checksums
from reachmark.report.run import Run
from reachmark.report.trust import assess
from reachmark.runner.study import Study


def write_report(
    study_json: str,
    study_file: StrPath,
    inputs: Mapping[str, Sequence[StrPath]],
    results: Sequence[StrPath],
    path: StrPath,
    threads: int = 1,
) -> None:
    """`inputs` has each table's raw files, and `results` every file that the page may draw on."""
    folder = Path(path).parent
    run = Run(Study.model_validate_json(study_json), folder, results)
    trust = assess(run)
    write_table(trust.table(), folder / "trust.csv", run.data.simulated)
    write_text(render(run, trust, checksums(inputs, [folder, Path(study_file).parent]), threads), path)
