"""What it takes to repeat a study: versions, seeds, input files and every setting."""

import hashlib
import os
import platform
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from reachmark.analyses.keys import AnalysisKeys
from reachmark.files import StrPath
from reachmark.report.run import Run
from reachmark.report.tables import Table
from reachmark.version import code_version

_PACKAGES = "reachmark snakemake numpy scipy pandas numba nutpie cmdstanpy arviz formulaic duckdb matplotlib"


def versions(run: Run) -> dict[str, str]:
    found = {
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _PACKAGES.split()},
        "reachmark": code_version(),
    }
    return found | ({"CmdStan": stan} if (stan := run.json("prepared/stan.json").get("cmdstan")) else {})


def seeds(run: Run) -> dict[int, list[str]]:
    """What each seed was used for."""
    uses = {run.study.simulation.seed: ["the simulation"]} if run.study.simulation else {}
    for fit in run.fits:
        if (seed := run.summaries[fit].get("seed")) is not None:
            uses.setdefault(seed, []).append(f"“{fit}”")
    return uses


def checksums(inputs: Mapping[str, Iterable[StrPath]], folders: Iterable[StrPath]) -> Table:
    """Each file is named from the first of `folders` that holds it, so the page shows nobody's home."""
    rows, roots = [], [Path(os.path.abspath(folder)) for folder in folders]  # noqa: PTH100
    for table, paths in inputs.items():
        for written in paths:
            path = Path(os.path.abspath(written))  # noqa: PTH100 (a link keeps its own name)
            root = next((root for root in roots if path.is_relative_to(root)), path.parent)
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            rows.append([table, path.relative_to(root).as_posix(), f"{path.stat().st_size:,}", digest])
    return Table(["Table", "File", "Bytes", "SHA-256"], [False, False, True, False], rows)


def resolved_study(study: AnalysisKeys) -> str:
    """A study file with the defaults written out. Keys that are unset or empty are left out."""

    def pruned(full: Any, given: Any) -> Any:
        if not isinstance(full, dict):
            return full
        return {
            key: pruned(value, given.get(key) if isinstance(given.get(key), dict) else {})
            for key, value in full.items()
            if key in given or value not in (None, [], {})
        }

    unused = set() if study.is_telemetry else {"cleaning", "reduction"}
    full = study.model_dump(mode="json", exclude=unused)
    content = pruned(full, study.model_dump(mode="json", exclude_defaults=True))
    first = [key for key in ("name", "states", "time", "data", "models", "fits") if key in content]
    content = {key: content[key] for key in first} | content
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=90)
