"""Recognise a table's format from its header, by the column maps in `vendors.yaml`."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from reachmark.data.readers.rows import name_key, tidy
from reachmark.data.readers.times import PARTS
from reachmark.data.readers.zones import without_zone
from reachmark.study.sources import AND, Source

TIMES = (
    "time", "departure", "release_time", "local_release_time", "expiry_time", "activation_time",
    "removal_time", "start", "stop", "local_start", "local_stop", "last_download", "valid_until",
)  # fmt: skip
VENDOR, PLAIN, GUESS = range(3)

# A table needs one role of each group.
_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "detections": [("time",), ("tag", "animal"), ("receiver", "station", "state", "river_km")],
    "tags": [
        ("tag",),
        ("release_time", "expiry_time", "life_days", "removal_time", "other_tag"),
    ],
    "deployments": [("receiver", "station", "station_number")],
    "stations": [("station",)],
}


class Candidate(NamedTuple):
    column: str
    tier: int  # whose name it has: VENDOR, PLAIN or GUESS


@dataclass(frozen=True)
class Format:
    """An entry of `vendors.yaml`, which explains the fields."""

    name: str
    marks: list[str | list[str]] = field(default_factory=list)
    unless: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    guesses: dict[str, list[str]] = field(default_factory=dict)
    parts: dict[str, list[str]] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)
    zone: str | None = None
    in_utc: list[str] = field(default_factory=list)
    only: list[str] = field(default_factory=list)
    events: dict[str, list[str]] = field(default_factory=dict)
    flags: dict[str, list[str]] = field(default_factory=dict)
    joint: str = ""
    lends: bool = False
    other: bool = False
    caution: str | None = None


@cache
def formats(kind: str) -> dict[str, Format]:
    return {name: Format(name, **spec) for name, spec in _catalogue()[kind].items()}


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    text = Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def roles_of(kind: str) -> set[str]:
    return {role for spec in formats(kind).values() for role in (*spec.columns, *spec.guesses)}


def time_of(role: str) -> str | None:
    """The time that this role is, or is a part of."""
    whole, _, part = role.rpartition("_")
    return role if role in TIMES else whole if whole in TIMES and part in ("date", *PARTS) else None


def has(roles: Collection[str], role: str) -> bool:
    return any(name in roles for name in (role, f"{role}_date", f"{role}_day", f"local_{role}"))


def lacking(kind: str, roles: Collection[str]) -> list[tuple[str, ...]]:
    return [group for group in _NEEDED[kind] if not any(has(roles, role) for role in group)]


@cache
def _keys(name: str) -> tuple[str, str, str]:
    """A name as it is, without its remark, and without its zone."""
    bare = re.sub(r"[(\[].*", "", tidy(name)).strip()
    # R turns `Time (s)` into `Time..s.`
    bare = re.sub(r"(?<=\w)\.\.\w[\w.]*\.$", "", bare)
    return name_key(name), name_key(bare), name_key(without_zone(bare))


class Header:
    """The columns that each role could have, going by their names alone."""

    def __init__(self, kind: str, names: list[str]):
        self.kind, self.names = kind, names
        self._present: list[dict[str, list[str]]] = [{}, {}, {}]
        for name in dict.fromkeys(names):
            for key, present in zip(_keys(name), self._present, strict=True):
                if key:
                    present.setdefault(key, []).append(name)
        self.format = next(filter(self._is_in, formats(kind).values()), formats(kind)["plain"])

    def find(self, *names: str, zoned: bool = True) -> list[str]:
        found = (
            column
            for name in names
            for key in _keys(name)[:2]
            for present in self._present[: 2 + zoned]
            for column in present.get(key, ())
        )
        return list(dict.fromkeys(found))

    def _is_in(self, spec: Format) -> bool:
        marks = ([mark] if isinstance(mark, str) else mark for mark in spec.marks)
        return any(all(map(self.find, mark)) for mark in marks) and not self.find(*spec.unless)

    def candidates(self) -> dict[str, list[Candidate]]:
        plain = formats(self.kind)["plain"]
        parts = {
            f"{time}_{part}": [f"{prefix} {part}" for prefix in prefixes]
            for time, prefixes in plain.parts.items()
            for part in PARTS
        }
        tiers = [(VENDOR, self.format.columns)] * (self.format is not plain)
        tiers += [
            (PLAIN, plain.columns),
            (PLAIN, parts),
            (GUESS, self.format.guesses),
            (GUESS, plain.guesses),
        ]
        ignored = self.find(*self.format.ignore, zoned=False)
        found: dict[str, dict[str, int]] = {}
        for tier, names_by_role in tiers:
            for role, names in names_by_role.items():
                for column in self.find(*names, zoned=time_of(role) is not None):
                    if column not in ignored:
                        found.setdefault(role, {}).setdefault(column, tier)
        return {role: [Candidate(*pair) for pair in columns.items()] for role, columns in found.items()}

    def holds(self, wanted: str) -> bool:
        """Whether it has the column, or the columns, that the study names for a role."""
        return not wanted or wanted in self.names or all(map(self.find, wanted.split(AND)))

    def plainly_has(self, role: str) -> bool:
        return has([name for name, found in self.candidates().items() if found[0].tier < GUESS], role)

    def lacks(self, declared: dict[str, str]) -> list[str]:
        """The roles that are needed, and that no column plainly has."""
        roles = {role for role, found in self.candidates().items() if found[0].tier < GUESS}
        roles |= {role for role, name in declared.items() if name and self.holds(name)}
        return [group[0] for group in lacking(self.kind, roles)]


def header_test(kind: str, source: Source, lending: bool = False) -> Callable[[list[str]], bool]:
    def is_header(cells: list[str]) -> bool:
        header = Header(kind, cells)
        # Fathom describes each type of record in a header of its own.
        of_another_record = cells[0].endswith("_DESC") and not header.find(
            *header.format.columns.get("record", ())
        )
        if header.format.lends != lending:
            return False
        return header.format.other or not (of_another_record or header.lacks(source.columns))

    return is_header


def holds_something_else(names: list[str], source: Source) -> str | None:
    """What a file among the detections is, if it is known to be something else."""
    header = Header("detections", names)
    if header.format.other:
        return header.format.name
    lacks = header.lacks(source.columns)
    if "time" not in lacks:
        return None
    if not Header("tags", names).lacks({}):
        return "tags"
    return "receivers or stations" if "tag" in lacks and not Header("deployments", names).lacks({}) else None
