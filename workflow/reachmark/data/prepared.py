"""A study's data, ready for its models, and what each kind of data can do."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachmark.data.histories import Histories
from reachmark.data.selection import Where, select_animals, select_sites
from reachmark.data.surveys import Surveys
from reachmark.files import StrPath

Prepared = Histories | Surveys


@dataclass(frozen=True)
class Kind:
    name: str  # it is stored as prepared/<name>.parquet
    keys: tuple[str, ...]  # the keys of a study's `data` that a family may read from it
    holder: Any  # the class, with `load` and `save`
    select: Callable[[Any, Where], Prepared]


KINDS = (
    Kind("histories", ("histories", "catches"), Histories, select_animals),
    Kind("surveys", ("surveys",), Surveys, select_sites),
)


def kind_of(data: object) -> Kind:
    return next(kind for kind in KINDS if isinstance(data, kind.holder))


def load_prepared(path: StrPath) -> Prepared:
    return next((kind for kind in KINDS if kind.name == Path(path).stem), KINDS[0]).holder.load(path)
