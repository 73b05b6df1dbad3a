"""The posterior as C functions, which a sampler's threads call without Python."""

import math
from functools import cache
from typing import Any

import numba
from numba import types

from reachmark.kernels.decorrelation import correlate, mix
from reachmark.kernels.jit import c_function
from reachmark.kernels.posterior import mixed_log_density, unpack_posterior

_DOUBLES = types.CPointer(types.float64)
_NOT_FINITE = 4  # a positive code is a divergence; a negative one would stop the sampler


def _log_density(size: int, u: Any, gradient: Any, value: Any, posterior: int) -> int:
    slopes = numba.carray(gradient, (size,))
    value[0] = check = mixed_log_density(posterior, numba.carray(u, (size,)), slopes)
    for slope in slopes:
        check += slope
    return 0 if math.isfinite(check) else _NOT_FINITE


def _record(size: int, expanded_size: int, u: Any, out: Any, posterior: int) -> int:
    p = unpack_posterior(posterior)
    mix(numba.carray(u, (size,)), p.mixing, p.mixed, 0)
    correlate(p.regressions, p.mixed[0])
    for k in range(size):
        out[k] = p.mixed[0, k]
    p.draws_made[0] += 1
    return 0


@cache
def callbacks() -> tuple[Any, Any]:
    """The log density with its gradient, and the function that records a draw's z."""
    word = types.int64
    return (
        c_function(word(word, _DOUBLES, _DOUBLES, _DOUBLES, word), _log_density),
        c_function(word(word, word, _DOUBLES, _DOUBLES, word), _record),
    )
