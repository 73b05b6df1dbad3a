"""Study keys for management."""

from collections.abc import Iterator

from reachmark.study.base import Section
from reachmark.study.data import Fault


class ManagementKeys(Section):
    """Top-level keys of the study."""

    def management_faults(self) -> Iterator[Fault]:
        yield from ()
