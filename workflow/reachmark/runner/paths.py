"""The paths in a study file, as files on disk."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from reachmark.data.readers.public import public_file
from reachmark.data.readers.streams import is_table_name
from reachmark.errors import ReachmarkError, suggest
from reachmark.runner.locations import Locations
from reachmark.study.sources import PUBLIC, SIMULATED


def resolve_paths(paths: str | Iterable[str], locations: Locations) -> list[Path]:
    """The files meant by paths, folders and globs. `public:` and `simulated:` files are made by rules."""
    patterns = [paths] if isinstance(paths, str) else paths
    files = list(dict.fromkeys(file for pattern in patterns for file in _resolve(pattern, locations)))
    for file in files:
        if re.search(r"\{.*\}", str(file)):
            raise ReachmarkError("Snakemake takes braces in a path for a wildcard. Rename it without.", file)
    return files


def _resolve(pattern: str, locations: Locations) -> list[Path]:
    if pattern.startswith(PUBLIC):
        return [locations.results / "input" / "public" / public_file(pattern.removeprefix(PUBLIC)).file]
    if pattern.startswith(SIMULATED):
        return [locations.results / "input" / Path(pattern.removeprefix(SIMULATED)).name]
    folder = locations.study_file.parent
    written = pattern if (folder / pattern).exists() else pattern.replace("\\", "/")
    if written.startswith("~/"):
        written = str(Path(written).expanduser())
    path = folder / written
    if path.is_file():
        return [path]
    # A name may hold brackets, so it is a glob only if nothing has that very name.
    matches = [path] if path.is_dir() else glob.glob(written, root_dir=folder, recursive=True)  # noqa: PTH207
    results = locations.results.resolve()
    files = []
    for match in sorted(folder / match for match in matches):
        inside = sorted(match.rglob("*")) if match.is_dir() else []
        files += [file for file in inside if file.is_file() and is_table_name(file.relative_to(match))]
        files += [match] if match.is_file() and not match.name.startswith("~$") else []
    files = [file for file in files if results not in file.resolve().parents]
    if not files:
        nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby) if nearby and not path.is_dir() else ""
        message = f"no table found at '{pattern}' (looked for {path}). Paths are relative to the study file."
        raise ReachmarkError(f"{message} {hint}".strip(), locations.study_file)
    return files
