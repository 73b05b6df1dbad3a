"""The whole study file."""

from collections.abc import Iterator
from typing import Any

from reachmark.study.base import Name
from reachmark.study.data import DataKeys, Fault


class Study(DataKeys):
    """A reachmark study."""

    name: Name
    """Results go to `results/<name>/`."""
    models: dict[Name, Any] = {}
    fits: dict[Name, Any] = {}

    def cross_reference_faults(self) -> Iterator[Fault]:
        yield from self.data_faults()
