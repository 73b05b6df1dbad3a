"""Outside data on some of a model's probabilities: so many successes in so many tries."""

import math
from typing import Any, NamedTuple

from reachmark.kernels.jit import c_function
from reachmark.kernels.likelihood import unpack_links
from reachmark.kernels.packing import Floats2, Indices2, unpacker


class Trials(NamedTuple):
    slots: Indices2  # (n, 2) of failure and of success
    counts: Floats2  # (n, 2)


_unpack = unpacker(Trials)


def _log_likelihood(program: int, arrays: int) -> float:
    """Against that of the observed shares, so that trials which the model meets add nothing."""
    links, trials = unpack_links(program), _unpack(arrays)
    log_likelihood = 0.0
    for k in range(trials.slots.shape[0]):
        for outcome in range(2):
            slot, count = trials.slots[k, outcome], trials.counts[k, outcome]
            if count > 0.0:
                if not links.probability[slot] > 0.0:
                    return -math.inf
                share = count / (trials.counts[k, 0] + trials.counts[k, 1])
                log_likelihood += count * math.log(links.probability[slot] / share)
                links.adjoint[slot] += count / links.probability[slot]
    return log_likelihood


def trials_function() -> Any:
    return c_function(_log_likelihood)
