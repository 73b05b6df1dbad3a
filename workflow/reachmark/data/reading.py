"""How each file was read, as a table and as lines for the terminal."""

import os
from collections.abc import Iterable, Iterator
from pathlib import PurePath

import pandas as pd

from reachmark.notes import ColumnRole

_MOST_NAMED = 8


def reading_table(reading: Iterable[ColumnRole]) -> pd.DataFrame:
    """Files are named from the folder that they share, so that the table says nothing of the machine."""
    table = pd.DataFrame(list(dict.fromkeys(reading)), columns=ColumnRole._fields)
    paths = {file: PurePath(os.path.abspath(file)) for file in table["file"].unique()}  # noqa: PTH100
    try:
        root = os.path.commonpath([path.parent for path in paths.values()])
    except ValueError:  # there are none, or they are on several drives
        return table
    return table.assign(file=table["file"].map(lambda file: paths[file].relative_to(root).as_posix()))


def describe_reading(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The files that were read alike, and what each of their columns was taken for."""
    alike: dict[str, list[str]] = {}
    for file, rows in table.fillna("").groupby("file", sort=False):
        used = rows[rows["how"] != "ignored"].groupby(["role", "how"], sort=False)["column"]
        parts = [
            f"{role} from {_some(names)}{' (declared)' * (how == 'declared')}" for (role, how), names in used
        ]
        if len(ignored := rows["column"][rows["how"] == "ignored"]):
            parts.append(f"ignored {', '.join(map(_quoted, ignored))}")
        alike.setdefault("; ".join(parts), []).append(str(file))
    for text, files in alike.items():
        yield ", ".join(files[:3]) + f" and {len(files) - 3:,} more" * (len(files) > 3), text


def _some(columns: Iterable[str]) -> str:
    names = list(map(_quoted, columns))
    return (
        ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} columns, {names[0]} to {names[-1]}"
    )


def _quoted(column: str) -> str:
    return f"'{column}'"
