"""Where one run of the workflow reads and writes."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, project_root
from reachmark.study.loading import load_study
from reachmark.study.study import Study


@dataclass(frozen=True)
class Locations:
    study_file: Path
    results: Path  # this study's own folder
    public_data: Path | None  # a local copy of the public data sets

    def __post_init__(self) -> None:
        if self.public_data and not self.public_data.is_dir():
            message = "--data (or REACHMARK_DATA) names no folder. Name the one with the public data sets."
            raise ReachmarkError(message, self.public_data)
        if re.search(r"[{}]", str(self.results)):
            raise ReachmarkError(
                "Snakemake takes braces for a wildcard. Choose other --results.", self.results
            )

    def refuse_inputs_in_results(self, inputs: Iterable[StrPath]) -> None:
        """A rule could overwrite them. `input/` holds the simulated and public files that rules provide."""
        results = self.results.resolve()
        for file in inputs:
            folders = Path(file).resolve().parents
            if results in folders and results / "input" not in folders:
                message = (
                    f"this input is among the results, in {results}. Move it, or choose other --results."
                )
                raise ReachmarkError(message, file)


def open_run(configfiles: Sequence[StrPath], config: Mapping[str, Any]) -> tuple[Study, Locations]:
    """The study that Snakemake was given. `config` is `--config`: folders, and keys that override."""
    if len(configfiles) > 1:
        raise ReachmarkError("a study is one file. Give --configfile once.")
    study_file = Path(configfiles[0] if configfiles else project_root() / "config" / "config.yaml").resolve()
    overrides = dict(config)
    results = Path(str(overrides.pop("results_dir", "results")))
    public_data = overrides.pop("data_dir", None) or os.environ.get("REACHMARK_DATA")
    study = load_study(study_file, overrides)
    local_copy = Path(str(public_data)).resolve() if public_data else None
    return study, Locations(study_file, results / study.name, local_copy)
