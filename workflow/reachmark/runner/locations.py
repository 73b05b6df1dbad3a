"""Where one run of the workflow reads and writes."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.runner.loading import load_study
from reachmark.runner.study import Study
from reachmark.version import project_root

_PATH_KEYS = ("study_file", "results_dir", "data_dir")
_ENCODED = "percent-encoded:"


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


def path_argument(key: str, path: Path) -> str:
    """For `--config`, in a form that survives YAML, and the shells on the way to a cluster's job."""
    return f"{key}={_ENCODED}{quote(os.fsencode(path))}"


def _path(text: str) -> str:
    if text.startswith(_ENCODED):
        return os.fsdecode(unquote_to_bytes(text.removeprefix(_ENCODED)))
    return text[1:-1] if re.fullmatch(r"""(['"]).*\1""", text) else text


def open_run(
    configfiles: Sequence[StrPath], config: Mapping[str, Any], arguments: Iterable[str] = ()
) -> tuple[Study, Locations]:
    """The study that Snakemake was given. `config` is `--config`: paths, and keys that override.

    `arguments` are the same as typed, since Snakemake makes a number of the folder `2026_12_21`.
    """
    typed = {**config, **dict(argument.split("=", 1) for argument in arguments)}
    paths = {key: _path(str(typed[key])) for key in _PATH_KEYS if typed.get(key)}
    studies = [*configfiles, *filter(None, [paths.get("study_file")])]
    if len(studies) > 1:
        raise ReachmarkError("a study is one file. Give --configfile once.")
    study_file = Path(studies[0] if studies else project_root() / "config" / "config.yaml").resolve()
    study = load_study(study_file, {key: value for key, value in config.items() if key not in _PATH_KEYS})
    public_data = paths.get("data_dir") or os.environ.get("REACHMARK_DATA")
    local_copy = Path(public_data).resolve() if public_data else None
    return study, Locations(study_file, Path(paths.get("results_dir", "results"), study.name), local_copy)
