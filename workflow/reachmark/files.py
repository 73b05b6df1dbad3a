"""Our own files: written atomically, and safe to open in a spreadsheet."""

from __future__ import annotations

import json
import math
import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

from reachmark.errors import ReachmarkError
from reachmark.version import code_version

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]

# Raise it, and add a migration, when a stored result changes shape.
RESULTS_FORMAT = 1

IN_USE = "this file is open in another program, such as Excel. Close it, and give the same command again."

_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block completes."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield scratch
        _replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, target: Path) -> None:
    """Windows cannot replace a file that is open. A virus scanner soon lets go, but Excel does not."""
    for pause in (0.05, 0.2, 0.5):
        try:
            scratch.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    spare = scratch.replace(target.with_stem(f"{target.stem}.new"))
    raise ReachmarkError(f"{IN_USE} The new version is beside it, as {spare.name}.", target)


def refuse_files_in_use(paths: Iterable[Path]) -> None:
    """Before a job starts, since it would lose its other outputs and then fail on this one."""
    for path in paths:
        try:
            path.open("r+b").close()
        except PermissionError:
            if os.access(path, os.W_OK):  # a file that is only read-only can still be replaced
                raise ReachmarkError(IN_USE, path) from None
        except OSError:
            continue


@contextmanager
def stored(path: StrPath) -> Iterator[Path]:
    """Read a result of ours in the block; a missing or damaged one gets a plain message."""
    try:
        yield Path(path)
    except FileNotFoundError as error:
        raise ReachmarkError("this result does not exist. Run the study to make it.", path) from error
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        message = f"this stored result is damaged ({error}). Delete it and run the study again."
        raise ReachmarkError(message, path) from error


def check_format(version: int, path: StrPath) -> None:
    if version > RESULTS_FORMAT:
        raise ReachmarkError(f"format {version} was written by a newer reachmark. Upgrade to open it.", path)


def write_text(text: str, path: StrPath) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def to_json(content: Any, ensure_ascii: bool = False) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN becomes null."""
    return json.dumps(_plain(content), indent=2, ensure_ascii=ensure_ascii, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: Any, path: StrPath) -> None:
    """Every summary says which code made it."""
    if Path(path).name == "summary.json":
        content = {"version": code_version(), **content}
    write_text(to_json(content), path)


def read_json(path: StrPath) -> Any:
    with stored(path) as file:
        return json.loads(file.read_text(encoding="utf-8"))


def as_spreadsheet_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def from_spreadsheet_text(cell: Any) -> Any:
    """Undo `as_spreadsheet_text`."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _FORMULA_START.match(cell) else cell


def write_table(table: pd.DataFrame, path: StrPath, simulated: bool = False) -> None:
    """Write a CSV without its index. A table from simulated data says so in a last column, `data`."""
    safe = table.assign(data="simulated") if simulated else table.copy()
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].map(as_spreadsheet_text, na_action="ignore")
    safe.columns = [as_spreadsheet_text(name) for name in safe.columns]
    content = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    with atomic(path) as scratch:  # Excel takes a file for UTF-8 only if it has a byte-order mark
        scratch.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def read_table(
    path: StrPath, numbers: tuple[str, ...] = ("estimate", "se", "lower", "upper")
) -> pd.DataFrame:
    """Read a table from `write_table`. Only the columns in `numbers` are parsed, so `007` stays a name."""
    import pandas as pd

    with stored(path) as file:
        table = pd.read_csv(file, dtype=str, keep_default_na=False, na_values=[""])
        table.columns = [from_spreadsheet_text(name) for name in table.columns]
        for name in table.columns:
            column = table[name]
            table[name] = (
                column.astype(float)
                if name in numbers
                else column.map(from_spreadsheet_text, na_action="ignore").astype("str")
            )
    if "data" in table and (table["data"] == "simulated").all():
        table = table.drop(columns="data")
    return table


def read_typed(path: StrPath, columns: Iterable[str]) -> pd.DataFrame:
    """A stored table in which these columns hold numbers, or else True and False."""
    table = read_table(path, ())
    with stored(path):
        return with_types(table, columns)


def with_types(text: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    import pandas as pd

    table = text.copy()
    for name in text.columns.intersection(list(columns)):
        is_flag = text[name].isin(["True", "False"]).any()
        table[name] = text[name] == "True" if is_flag else pd.to_numeric(text[name])
    return table
