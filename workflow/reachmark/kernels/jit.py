"""How kernels are compiled and cached."""

import hashlib
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching

from reachmark.kernels.fingerprint import fingerprint
from reachmark.system import cache_folders

# numba declares neither `_nrt` nor `CACHE_DIR`.
_njit: Any = numba.njit
_config: Any = numba.config

Function = TypeVar("Function", bound=Callable[..., Any])

# Samplers probe extremes, so NaN and infinity must keep their meaning: no `nnan` or `ninf`.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def cache_root() -> Path:
    """The first folder that can be written: `REACHMARK_CACHE`, the user's cache, or a temporary one."""
    for folder in cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="reachmark-"))


@cache
def _kernel_cache() -> str:
    """A folder for each compiler and each processor, as unlike nodes may share a disk."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return str(cache_root() / "numba" / fingerprint(versions, processor)[:16])


class _CacheFiles(caching.IndexDataCacheFile):
    """A file for each signature, and no index, in which two jobs could give two signatures one number.
    A file that is damaged, or cannot be written, costs only a compilation."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], **numbas: Any):
        super().__init__(**numbas | {"cache_path": _kernel_cache()})
        self._function, self._options = function, tuple(sorted(options.items()))

    def _name(self, key: Any) -> str:
        """Worked out at the first call, when the callees further down the file exist too."""
        signature = getattr(key[0], "args", key[0]), getattr(key[0], "return_type", None)
        digest = fingerprint(self._function, self._options, signature, key[1])
        return f"{self._function.__name__}-{digest[:24]}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, data = self._load_data(self._name(key))
            if hashlib.sha256(data).digest() == checksum:
                return pickle.loads(data)
        return None

    def save(self, key: Any, data: Any) -> None:
        dumped = self._dump(data)
        with suppress(OSError):
            self._save_data(self._name(key), (hashlib.sha256(dumped).digest(), dumped))


def _cached(decorator: Any, function: Callable[..., Any], **options: Any) -> Any:
    """numba sets up a function's cache when it is decorated; other packages keep their own."""
    options |= OPTIONS
    previous = _config.CACHE_DIR, caching.IndexDataCacheFile
    _config.CACHE_DIR = _kernel_cache()
    caching.IndexDataCacheFile = partial(_CacheFiles, function, options)  # type: ignore[misc, assignment]
    try:
        return decorator(cache=True, **options)(function)
    finally:
        _config.CACHE_DIR, caching.IndexDataCacheFile = previous  # type: ignore[misc]


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _cached(_njit, function, nogil=True)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's reference counting."""
    return _cached(_njit, function, nogil=True, _nrt=False)


def c_function(signature: Any, function: Function, **options: Any) -> Any:
    """Compile a function that can be called by its address."""
    return _cached(partial(numba.cfunc, signature), function, **options)


def extension(function: Function) -> Any:
    """Compile a kernel of two addresses to the C function of a `packing.Extension`."""
    return c_function("float64(int64, int64)", function, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel's body, pasted into each caller so that constant arguments can unroll its loops."""
    return _njit(inline="always", _nrt=False, **OPTIONS)(function)
