"""Study keys that say where the data are and how they become histories."""

from collections.abc import Iterator
from typing import Literal

from reachmark.study.base import Section

Fault = tuple[tuple[str | int, ...], str]


class DataKeys(Section):
    """The top-level keys that the histories depend on."""

    states: list[str] | None = None
    """The states, downstream to upstream."""
    time: dict[str, str] | None = None
    data: dict[str, str]
    reduction: Literal["last", "majority"] = "last"
    """Which state stands for an occasion in which an animal was heard in several."""

    @property
    def is_telemetry(self) -> bool:
        return "detections" in self.data

    @property
    def is_simulated(self) -> bool:
        return any(path.startswith("simulated:") for path in self.data.values())

    def data_faults(self) -> Iterator[Fault]:
        """Keys that are valid alone but disagree with each other."""
        yield from ()
