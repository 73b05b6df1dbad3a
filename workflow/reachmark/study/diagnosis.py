"""Study keys for diagnosis."""

from collections.abc import Iterator

from reachmark.study.base import Section
from reachmark.study.data import Fault


class DiagnosisKeys(Section):
    """Top-level keys of the study."""

    def diagnosis_faults(self) -> Iterator[Fault]:
        yield from ()
