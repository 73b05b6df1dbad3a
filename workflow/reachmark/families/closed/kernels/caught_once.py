"""Condition each history on its animal being caught at least once, as in Huggins's closed population."""

import math
from typing import Any, NamedTuple

from reachmark.kernels.jit import c_function
from reachmark.kernels.likelihood import unpack_links
from reachmark.kernels.packing import Floats, Indices2, unpacker


class CaughtOnce(NamedTuple):
    """C kinds of animal over T occasions."""

    capture: Indices2  # (C, T) the slot of being caught for the first time
    animals: Floats  # (C,) how many were caught


_unpack = unpacker(CaughtOnce)


def _log_likelihood(program: int, arrays: int) -> float:
    links, c = unpack_links(program), _unpack(arrays)
    log_likelihood, occasions = 0.0, c.capture.shape[1]
    for kind in range(c.animals.size):
        # Summed over the occasion of first capture, since 1 - P(never) has no digits when capture is rare.
        ever = 0.0
        for t in range(occasions):
            ever += (1.0 - ever) * links.probability[c.capture[kind, t]]
        if not ever > 0.0:
            return -math.inf
        log_likelihood -= c.animals[kind] * math.log(ever)
        for t in range(occasions):
            missed_otherwise = 1.0
            for other in range(occasions):
                missed_otherwise *= 1.0 if other == t else 1.0 - links.probability[c.capture[kind, other]]
            links.adjoint[c.capture[kind, t]] -= c.animals[kind] * missed_otherwise / ever
    return log_likelihood


def caught_once_function() -> Any:
    return c_function(_log_likelihood)
