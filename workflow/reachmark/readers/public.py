"""Public data sets: taken from a local folder, or else downloaded, and checked against the manifest."""

import csv
import hashlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath, atomic, project_root


@dataclass(frozen=True)
class PublicFile:
    """A row of `resources/public_data.csv`."""

    file: str
    sha256: str
    url: str
    derivation: str = ""  # how to make the file from the one at `url`; empty if they are the same


def public_file(name: str) -> PublicFile:
    with (project_root() / "resources" / "public_data.csv").open(encoding="utf-8", newline="") as manifest:
        known = {row["file"]: PublicFile(**row) for row in csv.DictReader(manifest)}
    if name not in known:
        raise ReachmarkError(f"'public:{name}' is not a known public file. {suggest(name, known)}")
    return known[name]


def fetch(entry: PublicFile, local_folder: StrPath | None, target: StrPath) -> None:
    """Put a verified copy of the file at `target`."""
    local = Path(local_folder, entry.file) if local_folder else None
    by_hand = f"save it as DIR/{entry.file} and run with --data DIR"
    with atomic(target) as scratch:
        if local and local.is_file():
            origin = str(local)
            shutil.copyfile(local, scratch)
        elif entry.derivation:
            raise ReachmarkError(
                f"'public:{entry.file}' cannot be downloaded as it is. "
                f"Get {entry.url}, {entry.derivation}, {by_hand}."
            )
        else:
            origin = entry.url
            _download(entry.url, scratch, by_hand)
        with scratch.open("rb") as copy:
            found = hashlib.file_digest(copy, "sha256").hexdigest()
        # The bytes of a derived file depend on the program that wrote it.
        if found != entry.sha256 and not entry.derivation:
            message = f"its SHA-256 is {found}, not {entry.sha256}: the file is damaged or changed."
            raise ReachmarkError(f"{message} Get it again from {entry.url}, {by_hand}.", origin)


def _download(url: str, target: Path, by_hand: str) -> None:
    from http.client import HTTPException
    from urllib.request import urlopen

    try:
        with urlopen(url, timeout=60) as response, target.open("wb") as copy:
            shutil.copyfileobj(response, copy)
    except (OSError, HTTPException) as error:
        raise ReachmarkError(f"the download failed ({error}). Get it another way, {by_hand}.", url) from None
