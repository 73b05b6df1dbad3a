"""The exponential of many numbers at once. A loop that calls the C library's cannot use machine vectors."""

import math
from typing import Any

from llvmlite import ir
from numba import extending, types

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.packing import Floats

intrinsic: Any = extending.intrinsic  # its declared type wrongly wants `typing` from callers too

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which then stands in the last bits
_LOG_2_HIGH = math.floor(math.log(2.0) * 2**32) / 2**32  # short enough for its multiples to be exact
_LOG_2_LOW = 1.9082149292705877e-10  # the rest of log 2
_TAYLOR = tuple(1.0 / math.factorial(n) for n in range(13, -1, -1))


@intrinsic
def _power_of_two(typing: Any, rounded: Any) -> Any:
    """2^n, from n + _ROUNDER."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        biased = builder.add(builder.bitcast(arguments[0], word), word(1023))
        return builder.bitcast(builder.shl(biased, word(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@inlined
def _exp(x: float) -> float:
    x = -750.0 if x < -750.0 else x  # NaN passes both
    x = 750.0 if x > 750.0 else x
    n = (x * (1.0 / math.log(2.0)) + _ROUNDER) - _ROUNDER
    rest, power = x - n * _LOG_2_HIGH - n * _LOG_2_LOW, 0.0
    for k in range(len(_TAYLOR)):
        power = power * rest + _TAYLOR[k]
    # In two halves, so that it overflows and underflows as the C library's does.
    half = 0.5 * n + _ROUNDER
    return power * _power_of_two(half) * _power_of_two(n - (half - _ROUNDER) + _ROUNDER)


@helper
def exp_in_place(values: Floats) -> None:
    for k in range(values.size):
        values[k] = _exp(values[k])
