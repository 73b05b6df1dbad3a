"""Random numbers from a stream for each animal, so that no draw depends on which thread makes it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.jit import helper, kernel

Array = NDArray[Any]

# SplitMix64 (Steele et al. 2014): the whole state of a stream is one word.
_STEP, _MIX_1, _MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_MOST_TRIALS = 500  # beyond about 1,000, the chance of no success underflows


@kernel
def uniform(streams: Array, i: int) -> float:
    """Strictly between 0 and 1."""
    streams[i] += _STEP
    word = streams[i]
    word = (word ^ (word >> np.uint64(30))) * _MIX_1
    word = (word ^ (word >> np.uint64(27))) * _MIX_2
    word = word ^ (word >> np.uint64(31))
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def normal(streams: Array, i: int) -> float:
    return math.sqrt(-2.0 * math.log(uniform(streams, i))) * math.cos(2.0 * math.pi * uniform(streams, i))


@kernel
def log_gamma(shape: float, streams: Array, i: int) -> float:
    """The logarithm of a gamma variate (Marsaglia and Tsang 2000), which no small shape can underflow."""
    boost = 0.0
    if shape < 1.0:
        boost = math.log(uniform(streams, i)) / shape
        shape += 1.0
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        z = normal(streams, i)
        root = 1.0 + c * z
        if root <= 0.0:
            continue
        v, u = root**3, uniform(streams, i)
        if u < 1.0 - 0.0331 * z**4 or not math.log(u) >= 0.5 * z * z + d * (1.0 - v + math.log(v)):
            return math.log(d * v) + boost


@helper
def t_scale(degrees: float, streams: Array, i: int) -> float:
    """The factor that turns normal variates into one multivariate t."""
    return math.sqrt(0.5 * degrees * math.exp(-log_gamma(0.5 * degrees, streams, i)))


@kernel
def binomial(trials: int, yes: float, no: float, streams: Array, i: int) -> int:
    """Successes at odds of `yes` to `no`, by inversion from the rarer side."""
    rare, common = min(yes, no), max(yes, no)
    found = 0
    if trials <= 4:
        for _ in range(trials):
            found += uniform(streams, i) * (yes + no) < rare
    else:
        odds, left = rare / common, trials
        while left > 0:
            n = min(left, _MOST_TRIALS)
            chance, u, k = (common / (yes + no)) ** n, uniform(streams, i), 0
            while u > chance and k < n:
                u -= chance
                chance *= odds * (n - k) / (k + 1)
                k += 1
            found, left = found + k, left - n
    return found if yes <= no else trials - found
