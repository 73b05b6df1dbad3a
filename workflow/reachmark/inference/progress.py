"""Progress of a long computation, as plain lines that stay readable when jobs share a terminal."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reachmark.system import say

_FIRST_REPORT = 3.0  # seconds; most fits are over by then
log = logging.getLogger(__name__)


@contextmanager
def progress(task: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the amount done so far."""
    began, due = time.monotonic(), _FIRST_REPORT

    def show(done: float) -> None:
        nonlocal due
        elapsed = time.monotonic() - began
        if elapsed >= due and done > 0:
            due = elapsed + min(elapsed, 60.0)
            left = elapsed * (total / done - 1)
            line = f"{task}: {done / total:.0%} after {elapsed:.0f} s, about {left:.0f} s to go"
            say(line)
            log.info(line)

    yield show
