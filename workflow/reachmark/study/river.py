"""Study keys that describe the river, for its schematic and for naming dams."""

from collections.abc import Iterator

from pydantic import PositiveFloat

from reachmark.study.base import Fault, Section


class River(Section):
    lengths_km: list[PositiveFloat] = []
    """One for each state."""
    dams: list[str] = []
    """The name of what lies between each pair of neighbouring states."""
    downstream_end: str = ""
    """What lies below the first state."""
    upstream_end: str = ""
    """What lies above the last state."""

    def faults(self, states: list[str] | None) -> Iterator[Fault]:
        for key, needed in (("lengths_km", len(states or [])), ("dams", len(states or []) - 1)):
            given = len(getattr(self, key))
            if given and not states:
                yield ("river", key), "this needs the key `states`. Add it."
            elif given and given != needed:
                yield ("river", key), f"found {given} values. Give {needed}, in the order of `states`."
