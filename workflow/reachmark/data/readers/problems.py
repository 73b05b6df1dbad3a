"""Faults gathered, so that the user hears of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from reachmark.errors import ReachmarkError


class Problems:
    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def caught(self) -> Iterator[None]:
        """A fault ends the block, but not the work after it."""
        try:
            yield
        except ReachmarkError as error:
            self.messages += [line for line in str(error).splitlines() if line not in self.messages]

    def stop_if_any(self) -> None:
        if self.messages:
            raise ReachmarkError("\n".join(self.messages))
