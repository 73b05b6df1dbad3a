"""Compile the usual kernels on a second core, while the first reads the data. It only saves time: whoever
needs a kernel finds it in the cache, waits for it, or compiles it."""

import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_type_hints

from reachmark.system import cache_root, collect_garbage_seldom, usable_cores
from reachmark.version import code_version


def _record(method: str) -> Path:
    """That there is nothing left to compile, which is cheaper to look up than numba is to import."""
    return cache_root() / "numba" / f"ready-{method}-{code_version()}-{sys.implementation.cache_tag}"


@contextmanager
def compiling_ahead(methods: Iterable[str], quiet: bool = False) -> Iterator[None]:
    """For fits by `mle` or `mcmc`. The other process ends with the block."""
    wanted = [method for method in ("mle", "mcmc") if method in methods and not _record(method).exists()]
    if not wanted or usable_cores() < 2:
        yield
        return
    command = [sys.executable, "-P", "-m", __name__, *wanted]
    # In a session of its own, Ctrl-C does not reach it, and so it prints no traceback.
    with subprocess.Popen(
        command, stderr=subprocess.DEVNULL if quiet else None, start_new_session=True
    ) as other:
        try:
            yield
        finally:
            other.terminate()


def _as_annotated(kernel: Any) -> Callable[[], Any]:
    import numba

    hints = get_type_hints(kernel.py_func, include_extras=True)
    del hints["return"]
    scalars = {int: numba.int64, float: numba.float64}
    return lambda: kernel.compile(tuple(scalars.get(hint) or hint.__metadata__[0] for hint in hints.values()))


def _steps(method: str) -> list[Callable[[], Any]]:
    """A fit asks first for its kernel of histories, so those come last."""
    from reachmark.kernels import callbacks, likelihood, posterior, quasi_newton

    links = [likelihood.FILL, likelihood.SCORE, likelihood.PULL_BACK]
    if method == "mle":
        return [*links, _as_annotated(quasi_newton.descend), likelihood.BY_PIECES]
    others = posterior.unmix, posterior.apply_spline
    return [
        *links,
        callbacks.callbacks,
        *map(_as_annotated, others),
        likelihood.BY_PIECES,
        likelihood.BY_RECURSION,
    ]


if __name__ == "__main__":
    collect_garbage_seldom()
    with suppress(OSError, KeyboardInterrupt):
        for name in sys.argv[1:]:
            for step in _steps(name):
                step()
            _record(name).touch()
