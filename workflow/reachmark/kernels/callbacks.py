"""The posterior as C functions, which a sampler's threads call without Python."""

import math
from typing import Any

import numba

from reachmark.kernels.decorrelation import correlate, mix
from reachmark.kernels.jit import c_function
from reachmark.kernels.packing import vector_at
from reachmark.kernels.posterior import mixed_log_density, unpack_posterior

_NOT_FINITE = 4  # a positive code is a divergence; a negative one would stop the sampler


def _log_density(size: int, u: int, gradient: int, value: int, posterior: int) -> int:
    slopes = vector_at(gradient, size)
    vector_at(value, 1)[0] = check = mixed_log_density(posterior, vector_at(u, size), slopes)
    for k in range(size):
        check += slopes[k]
    return 0 if math.isfinite(check) else _NOT_FINITE


def _record(size: int, expanded_size: int, u: int, out: int, posterior: int) -> int:
    p, z = unpack_posterior(posterior), vector_at(out, size)
    mix(vector_at(u, size), p.mixing, p.mixed, 0)
    correlate(p.regressions, p.mixed[0])
    for k in range(size):
        z[k] = p.mixed[0, k]
    p.draws_made[0] += 1
    return 0


def callbacks() -> tuple[Any, Any]:
    """The log density with its gradient, and the function that records a draw's z."""
    return c_function(_log_density, numba.int64), c_function(_record, numba.int64)
