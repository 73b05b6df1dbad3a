"""Where one run of the workflow reads and writes."""

import os
from collections.abc import Mapping, Sequence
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
