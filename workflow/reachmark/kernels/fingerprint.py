"""A digest of all that goes into a kernel's machine code, and of nothing else.

numba's own cache misses an edit to a callee in another file. This follows the names in a kernel's code to the
kernels, intrinsics, constants and named tuples behind them, wherever those live.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

# What these compile to is fixed by the versions in the name of the cache's folder.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_CONSTANTS = (int, float, complex, str, bytes, type(None), np.generic, np.dtype)


def fingerprint(*roots: Any) -> str:
    digest, waiting = hashlib.sha256(), list(roots)
    seen: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id from being used again
    while waiting:
        value = waiting.pop()
        if isinstance(value, _CONSTANTS):
            digest.update(f"{value!r};".encode())
        elif id(value) in seen:
            digest.update(f"<{seen[id(value)][0]}>".encode())
        else:
            # Only these can lead back to themselves. Whether equal tuples are one object is an accident.
            if isinstance(value, FunctionType | type):
                seen[id(value)] = len(seen), value
            parts = list(_parts(value))
            digest.update(f"{len(parts)}(".encode())
            waiting += parts
    return digest.hexdigest()


def _is_ours(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] not in _LIBRARIES


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if _is_ours(value.__module__):
            yield from _of_function(value) if isinstance(value, FunctionType) else _of_class(value)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_varnames, value.co_consts)
    elif isinstance(value, tuple):
        yield from (type(value), *value)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield from (value.dtype, value.shape, value.tobytes())
    elif isinstance(value, types.Type):
        yield from _of_numba_type(value)
    elif isinstance(value, ir.Type | ir.Constant):
        yield str(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif hasattr(value, "py_func"):
        yield from (value.py_func, tuple(sorted(value.targetoptions.items())))
    elif hasattr(value, "__wrapped__"):  # an intrinsic, or a C function
        yield value.__wrapped__
    else:
        yield from (type(value), getattr(value, "__name__", None))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _of_function(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__)
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names, scopes = sorted(set(_names(function.__code__))), [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            yield value
            is_our_module = isinstance(value, ModuleType) and _is_ours(value.__name__)
            if is_our_module and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))  # for `module.kernel(...)`


def _of_class(kind: type) -> Iterator[Any]:
    yield getattr(kind, "_fields", None)
    if not issubclass(kind, tuple):  # kernels cannot call a named tuple's methods
        yield from (member for member in vars(kind).values() if isinstance(member, FunctionType))


def _of_numba_type(kind: types.Type) -> Iterator[Any]:
    """Its name leaves out the names of a tuple's fields, and the layout of a type of our own."""
    yield kind.name
    if isinstance(kind, types.BaseTuple):
        yield from (getattr(kind, "instance_class", None), *getattr(kind, "types", ()))
    elif _is_ours(home := type(kind).__module__):
        yield from (value for value in vars(sys.modules[home]).values() if isinstance(value, type))
