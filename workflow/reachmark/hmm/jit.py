"""How kernels are compiled and cached."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])

# Samplers probe extremes, so NaN and infinity must keep their meaning: no `nnan` or `ninf`.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def cache_root() -> Path:
    """The first folder that can be written: `REACHMARK_CACHE`, the user's cache, or a temporary one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for folder in filter(None, [os.environ.get("REACHMARK_CACHE"), Path(user_cache, "reachmark")]):
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Path(folder)
    return Path(tempfile.mkdtemp(prefix="reachmark-"))


@cache
def _kernel_cache(package: Path) -> str:
    """numba misses edits to a callee in another file, and its index can race between unlike processors
    on a shared disk. A folder for each version of the sources and each processor avoids both."""
    key = hashlib.sha256(f"{sys.version} {numba.__version__} {binding.get_host_cpu_name()}".encode())
    key.update(binding.get_host_cpu_features().flatten().encode())
    for source in sorted(package.glob("*.py")):
        key.update(source.read_bytes())
    return str(cache_root() / "numba" / key.hexdigest()[:16])


@contextmanager
def cached_with(function: Callable[..., Any]) -> Iterator[None]:
    """numba picks a function's cache folder when it is decorated; other packages keep their own."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _kernel_cache(Path(function.__code__.co_filename).parent)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    with cached_with(function):
        return numba.njit(cache=True, nogil=True, **OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's reference counting."""
    with cached_with(function):
        return numba.njit(cache=True, nogil=True, _nrt=False, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel's body, pasted into each caller so that constant arguments can unroll its loops."""
    return numba.njit(inline="always", _nrt=False, **OPTIONS)(function)
