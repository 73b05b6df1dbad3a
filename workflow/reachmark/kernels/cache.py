"""Compiled kernels on disk, shared by all of a user's processes."""

import hashlib
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from reachmark.errors import ReachmarkError
from reachmark.files import atomic
from reachmark.kernels.fingerprint import fingerprint
from reachmark.system import cache_root, locked, say

_PATIENCE = 60.0  # seconds to wait for another process's compilation, as it may have been suspended
_BETWEEN_LINES = 2.0  # seconds


@cache
def kernel_folder() -> Path:
    """One for each compiler and each processor, as unlike nodes may share a disk."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return cache_root() / "numba" / fingerprint(versions, processor)[:16]


class _Notice:
    """Tells the user why there is a wait, and that the work goes on."""

    def __init__(self) -> None:
        self._parts, self._said = 0, 0.0

    def another(self) -> None:
        self._parts, now = self._parts + 1, time.monotonic()
        if self._parts == 1 or now - self._said >= _BETWEEN_LINES:
            self._said = now
            say(f"Compiling for this computer, which later runs skip: part {self._parts}")


notice = _Notice()


class KernelCache(caching.NullCache):
    """In place of numba's own. It has a file for each signature and no index, in which two jobs could give
    two signatures one number. A file that is damaged, or cannot be written, costs only a compilation."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]):
        self._function, self._options = function, tuple(sorted(options.items()))
        self._claims = ExitStack()

    def attach(self, kernel: Any) -> Any:
        """Have a dispatcher or a C function use this cache."""
        compile_alone = kernel.compile

        def compile_once(*signature: Any) -> Any:
            with self._claims:
                return compile_alone(*signature)

        kernel._cache, kernel.compile = self, compile_once
        return kernel

    def _path(self, signature: Any, context: Any) -> Path:
        """Worked out at the first call, when the callees further down the file exist too."""
        types = getattr(signature, "args", signature), getattr(signature, "return_type", None)
        digest = fingerprint(self._function, self._options, types, context.codegen().magic_tuple())
        return kernel_folder() / f"{self._function.__name__}-{digest[:24]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        path = self._path(sig, target_context)
        if found := _load(path, target_context):
            return found
        notice.another()
        with suppress(OSError):  # another process may be compiling it now
            path.parent.mkdir(parents=True, exist_ok=True)
            self._claims.enter_context(locked(path.with_suffix(".lock"), _PATIENCE))
        return _load(path, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            raise TypeError(f"{self._function.__name__} holds an address, which means nothing in another run")
        data = serialize.dumps(cres._reduce())
        with suppress(OSError, ReachmarkError), atomic(self._path(sig, cres.target_context)) as scratch:
            scratch.write_bytes(hashlib.sha256(data).digest() + data)


def _load(path: Path, context: Any) -> Any:
    with suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            # numba's own cache sets up the whole compiler here, which takes longer than most fits.
            rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
    return None
