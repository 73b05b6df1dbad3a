"""Recognise a table's format from its header, by the column maps in `vendors.yaml`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from reachmark.errors import suggest
from reachmark.readers.rows import name_key, tidy
from reachmark.readers.streams import InputFile
from reachmark.study.sources import Source

# A table needs one role of each group.
_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "detections": [("time", "time_date"), ("tag", "animal"), ("receiver", "station", "state")],
    "tags": [
        ("tag",),
        ("release_time", "release_time_date", "local_release_time", "expiry_time", "life_days"),
    ],
    "deployments": [("receiver", "station")],
    "stations": [("station",)],
}


@dataclass(frozen=True)
class Layout:
    """A recognised header."""

    format: str
    columns: dict[str, str]  # role -> the file's name for it
    zone: str | None = None
    only: dict[str, list[str]] = field(default_factory=dict)
    other: bool = False
    caution: str | None = None

    def lacks(self, kind: str) -> list[str]:
        return [roles[0] for roles in _NEEDED[kind] if not any(role in self.columns for role in roles)]


@cache
def _formats() -> dict[str, dict[str, Any]]:
    return yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))


@cache
def _keys(name: str) -> tuple[str, str]:
    return name_key(name), name_key(re.sub(r"[(\[].*", "", tidy(name)))


def match(kind: str, header: list[str], columns: dict[str, str]) -> Layout:
    """The roles that a header has, with the study's own `columns` first."""
    present = {_keys(name)[1]: name for name in reversed(header)}
    present |= {_keys(name)[0]: name for name in reversed(header)}
    present.pop("", None)

    def find(names: list[str]) -> str | None:
        return next((present[key] for name in names for key in _keys(name) if key in present), None)

    def marked(mark: str | list[str]) -> bool:
        return all(find([name]) for name in ([mark] if isinstance(mark, str) else mark))

    formats = _formats()[kind]
    name = next((name for name, spec in formats.items() if any(map(marked, spec.get("marks", [])))), "plain")
    spec = formats[name]
    found = {
        role: c for role, wanted in columns.items() if (c := wanted if wanted in header else find([wanted]))
    }
    for names_by_role in (spec.get("columns", {}), formats["plain"]["columns"]):
        for role, names in names_by_role.items():
            column = find(names)
            if column and role not in found and role not in columns and column not in found.values():
                found[role] = column
    only = {role: values for role, values in spec.get("only", {}).items() if role in found}
    return Layout(name, found, spec.get("zone"), only, spec.get("other", False), spec.get("caution"))


def header_test(kind: str, source: Source) -> Callable[[list[str]], bool]:
    def is_header(cells: list[str]) -> bool:
        layout = match(kind, cells, source.columns)
        # Fathom describes each type of record in a header of its own.
        of_another_record = cells[0].endswith("_DESC") and not layout.only
        return layout.other or not (layout.lacks(kind) or of_another_record)

    return is_header


def holds_something_else(header: list[str], source: Source) -> str | None:
    """What a file among the detections is, if it is known to be something else."""
    layout = match("detections", header, source.columns)
    if layout.other:
        return layout.format
    if "time" not in layout.lacks("detections"):
        return None
    if not match("tags", header, {}).lacks("tags"):
        return "tags"
    places = match("deployments", header, {})
    return (
        "receivers or stations" if not places.lacks("deployments") and "tag" not in layout.columns else None
    )


def recognise(kind: str, file: InputFile, line: int | None, header: list[str], source: Source) -> Layout:
    """The layout of a header that must be of this kind."""
    roles = {role for spec in _formats()[kind].values() for role in spec.get("columns", {})}
    layout = match(kind, header, source.columns)
    for role, wanted in source.columns.items():
        if role not in roles:
            raise file.error(f"data.{kind}.columns: '{role}' is not a role. {suggest(role, sorted(roles))}")
        if role not in layout.columns:
            raise file.error(f"there is no column '{wanted}'. {suggest(wanted, header)}", line)
    if lacking := layout.lacks(kind):
        example = ", ".join(f"{role}: <its name>" for role in lacking)
        raise file.error(
            f"no column for {' or '.join(lacking)} among: {', '.join(header)[:300]}. "
            f"If the file holds {kind}, name it: `{kind}: {{files: ..., columns: {{{example}}}}}`.",
            line,
        )
    for role, column in layout.columns.items():
        if role not in source.columns and sum(name_key(name) == name_key(column) for name in header) > 1:
            raise file.error(f"two columns are called '{column}'. Rename one.", line)
    return layout
