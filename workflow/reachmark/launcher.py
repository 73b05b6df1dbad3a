"""Run the packaged Snakemake workflow on a study."""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from reachmark.files import project_root


def snakemake_command(
    study_file: Path, cores: int, results: Path, data: Path | None, options: Sequence[str]
) -> list[str]:
    folders = {"results_dir": results, "data_dir": data and data.resolve()}
    # Snakemake reads each value as YAML, and keeps only the last `--config`.
    ours = [
        f"{key}={json.dumps(folder.as_posix(), ensure_ascii=False)}"
        for key, folder in folders.items()
        if folder
    ]
    arguments = [
        part
        for option in options
        for part in (option.split("=", 1) if option.startswith("--config=") else [option])
    ]
    places = [k + 1 for k, option in enumerate(arguments) if option in ("--config", "-C")]
    if places:
        arguments[places[-1] : places[-1]] = ours
    return [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(project_root() / "Snakefile")),
        *("--configfile", str(study_file.resolve())),
        *(() if places else ("--config", *ours)),
        *("--cores", str(cores)),
        *arguments,
    ]


def run_workflow(
    study_file: Path, cores: int, results: Path, data: Path | None, options: Sequence[str]
) -> int:
    return subprocess.run(
        snakemake_command(study_file, cores, results, data, options), check=False
    ).returncode
