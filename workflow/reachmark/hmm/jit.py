"""How kernels are compiled and cached."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba.core import caching

# numba declares neither `_nrt` nor `CACHE_DIR`.
_njit: Any = numba.njit
_cfunc: Any = numba.cfunc
_config: Any = numba.config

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
    for source in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        key.update(source.read_bytes())
    return str(cache_root() / "numba" / key.hexdigest()[:16])


class _CacheFiles(caching.IndexDataCacheFile):
    """A file for each signature, and no index, in which two jobs could give two signatures one number.
    A file that is damaged, or cannot be written, costs only a compilation."""

    def _name(self, key: Any) -> str:
        return self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:16], 16))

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


@contextmanager
def cached_with(function: Callable[..., Any]) -> Iterator[None]:
    """numba picks a function's cache folder when it is decorated; other packages keep their own."""
    previous = _config.CACHE_DIR, caching.IndexDataCacheFile
    caching.IndexDataCacheFile = _CacheFiles  # type: ignore[misc]
    _config.CACHE_DIR = _kernel_cache(Path(function.__code__.co_filename).parent)
    try:
        yield
    finally:
        _config.CACHE_DIR, caching.IndexDataCacheFile = previous  # type: ignore[misc]


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    with cached_with(function):
        return _njit(cache=True, nogil=True, **OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip numba's reference counting."""
    with cached_with(function):
        return _njit(cache=True, nogil=True, _nrt=False, **OPTIONS)(function)


def extension(function: Function) -> Any:
    """Compile a kernel of two addresses to the C function of a `packing.Extension`."""
    with cached_with(function):
        return _cfunc("float64(int64, int64)", cache=True, _nrt=False, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel's body, pasted into each caller so that constant arguments can unroll its loops."""
    return _njit(inline="always", _nrt=False, **OPTIONS)(function)
