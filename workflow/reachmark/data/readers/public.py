"""Public data sets: taken from a local folder, or else downloaded, and checked against the manifest."""

import csv
import gzip
import hashlib
import io
import re
import shutil
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

from reachmark.errors import ReachmarkError, suggest
from reachmark.files import StrPath, atomic
from reachmark.version import project_root

_PAUSES = (1.0, 4.0)  # seconds between tries


@dataclass(frozen=True)
class PublicFile:
    """A row of `resources/public_data.csv`."""

    file: str
    sha256: str
    url: str
    derivation: str = ""  # how to make the file from the one at `url`; empty if they are the same
    source_sha256: str = ""  # of the file at `url`, where the derivation is one that `_derive` knows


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
            shutil.copyfile(local, scratch)
            if not entry.derivation:  # the bytes of a derived file depend on the program that wrote it
                _verify(scratch, entry.sha256, str(local), f"Get it again from {entry.url}, {by_hand}.")
            return
        if entry.derivation and not entry.source_sha256:
            raise ReachmarkError(
                f"'public:{entry.file}' cannot be downloaded as it is. "
                f"Get {entry.url}, {entry.derivation}, {by_hand}."
            )
        _download(entry.url, scratch, ", ".join(filter(None, [entry.derivation, by_hand])))
        remedy = f"Get it again from {', '.join(filter(None, [entry.url, entry.derivation, by_hand]))}."
        _verify(scratch, entry.source_sha256 or entry.sha256, entry.url, remedy)
        if entry.derivation:
            scratch.write_bytes(_derive(scratch.read_bytes(), entry.derivation))


def _verify(file: Path, sha256: str, origin: str, remedy: str) -> None:
    with file.open("rb") as copy:
        found = hashlib.file_digest(copy, "sha256").hexdigest()
    if found != sha256:
        message = f"its SHA-256 is {found}, not {sha256}: the file is damaged or changed."
        raise ReachmarkError(f"{message} {remedy}", origin)


def _derive(source: bytes, derivation: str) -> bytes:
    if derivation == "compress it with gzip":
        return gzip.compress(source, mtime=0)
    if derivation == "export its first sheet as CSV":
        import pandas as pd

        sheet = pd.read_excel(io.BytesIO(source), engine="calamine")
        return sheet.to_csv(index=False, lineterminator="\n").encode()
    if member := re.fullmatch("take (.+) out of the archive", derivation):
        with zipfile.ZipFile(io.BytesIO(source)) as archive:
            return archive.read(member[1])
    header, *rows = source.splitlines(keepends=True)
    project = derivation.removeprefix("keep the header and the rows of project ").encode()
    return header + b"".join(row for row in rows if project in row)


def _download(url: str, target: Path, by_hand: str) -> None:
    import ssl
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError
    from urllib.request import urlopen

    import certifi

    # A Mac's Python may have no certificates of its own, and an office's proxy needs the system's.
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    for pause in (*_PAUSES, None):
        try:
            with urlopen(url, timeout=60, context=context) as response, target.open("wb") as copy:
                shutil.copyfileobj(response, copy)
                if getattr(response, "length", None):
                    raise IncompleteRead(b"", response.length)
            return
        except (OSError, HTTPException) as error:
            is_final = isinstance(error, HTTPError) and error.code < 500 and error.code not in (408, 429)
            if pause is None or is_final:
                raise ReachmarkError(
                    f"the download failed ({error}). Get it another way, {by_hand}.", url
                ) from None
            time.sleep(pause)
