"""A receipt for each finished job: the code that ran, and checksums of its settings, inputs and outputs.

Snakemake goes by time stamps and keeps its records in the working folder. So it misses a damaged result, an
input replaced by an older file, a new release, and results made from another folder. Receipts are kept with
the results.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachmark.files import write_text
from reachmark.runner import STATE
from reachmark.version import UNRECORDED, code_version, made_by_other_code

# Larger files are read again only when the system says that they were written to.
_ALWAYS_READ_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Work:
    """One job, as far as its receipt goes."""

    name: str
    settings: str
    inputs: Sequence[Path]
    outputs: Sequence[Path]
    is_computed: bool = True  # a download is the same whichever code fetched it


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def fits_by_other_code(results: Path) -> list[str]:
    summaries = {path.parent.name: _read(path) for path in sorted(results.glob("fits/*/summary.json"))}
    return [name for name, summary in summaries.items() if summary.get("version") != code_version()]


class Receipts:
    def __init__(self, results: Path):
        self._results = results.resolve()
        self._large_file = self._results / STATE / "large_files.json"
        self._large = _read(self._large_file)
        self._seen: dict[str, Any] = dict(self._large)  # by name: [stamp, checksum]
        self._at_start: dict[str, str | None] = {}

    def note_inputs(self, work: Work) -> None:
        """Before any job starts, so that an input that changes during the run is noticed in the next."""
        names = [name for name in map(self._name, work.inputs) if Path(name).is_absolute()]
        self._at_start |= {name: self._checksum(name) for name in names}

    def issue(self, work: Work) -> None:
        receipt = {
            "job": work.name,
            "version": code_version(),
            "settings": _sha256(work.settings),
            "inputs": self._checksums(work.inputs),
            "outputs": self._checksums(work.outputs),
        }
        write_text(json.dumps(receipt, indent=1), self._file(work))
        if self._large:
            write_text(json.dumps(self._large), self._large_file)

    def doubt(self, work: Work) -> str | None:
        """Why the outputs cannot be kept; empty if that is no news to the user, and None if they can."""
        receipt = _read(self._file(work))
        if receipt and work.is_computed and (version := receipt.get("version", UNRECORDED)) != code_version():
            return f"Results here were {made_by_other_code(version)}, so they must be made again."
        if receipt.get("settings") != _sha256(work.settings):
            return ""
        for side, paths in (("inputs", work.inputs), ("outputs", work.outputs)):
            then, now = receipt.get(side, {}), self._checksums(paths)
            if set(then) != set(now):
                return ""
            for name, checksum in now.items():
                if checksum == then[name]:
                    continue
                if side == "outputs":
                    state = "missing" if checksum is None else "not as it was written"
                    return f"{self._results / name} is {state}, so it is made again."
                if checksum is not None:  # the parts of a fit are deleted once it has them
                    return f"{name} has changed." if Path(name).is_absolute() else ""
        return None

    def _file(self, work: Work) -> Path:
        return self._results / STATE / "receipts" / f"{_sha256(work.name)[:20]}.json"

    def _name(self, path: Path) -> str:
        """The same from any working folder: relative for our own files, and absolute for the user's."""
        whole = path.resolve()
        return (whole.relative_to(self._results) if whole.is_relative_to(self._results) else whole).as_posix()

    def _checksums(self, paths: Sequence[Path]) -> dict[str, str | None]:
        return {name: self._checksum(name) for name in map(self._name, paths)}

    def _checksum(self, name: str) -> str | None:
        if name in self._at_start:
            return self._at_start[name]
        path = self._results / name
        if not path.is_file():
            return None
        status = path.stat()
        # Copying tools can set the time of modification back, but not the time of change.
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        known = self._seen.get(name)
        if not known or known[0] != stamp:
            with path.open("rb") as file:
                known = self._seen[name] = [stamp, hashlib.file_digest(file, "sha256").hexdigest()]
            if status.st_size > _ALWAYS_READ_BYTES:
                self._large[name] = known
        return known[1]
