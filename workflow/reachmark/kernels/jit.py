"""How kernels are compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core import ccallback

from reachmark.kernels.cache import KernelCache
from reachmark.kernels.helpers import register_helper

# numba does not declare `_nrt`.
_njit: Any = numba.njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Samplers probe extremes, so NaN and infinity must keep their meaning: no `nnan` or `ninf`.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def _for_python(function: Function, **options: Any) -> Function:
    options |= OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    return KernelCache(function, options).attach(_njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _for_python(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's reference counting."""
    return _for_python(function, _nrt=False)


def helper(function: Function) -> Function:
    """Part of a kernel, which only kernels call. It compiles in a fraction of the time."""
    register_helper(function, OPTIONS | {"_nrt": False})
    return function


def inlined(function: Function) -> Function:
    """A helper that is pasted into each caller, so that constant arguments can unroll its loops."""
    register_helper(function, OPTIONS | {"_nrt": False, "forceinline": True})
    return function


@cache
def c_function(function: Callable[..., Any], returns: Any = numba.float64) -> Any:
    """Compile a kernel of integers and addresses, to be called by its own address. numba would otherwise
    compile it again within each caller, and within each of theirs."""
    options, arguments = OPTIONS | {"_nrt": False}, (numba.int64,) * function.__code__.co_argcount
    made = ccallback.CFunc(function, (arguments, returns), {}, options)
    KernelCache(function, options).attach(made).compile()
    return made
