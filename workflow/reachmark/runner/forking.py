"""Local jobs as forks of one process that has imported the libraries, which take longer than most jobs do.

Each job is still a process of its own. Only Linux can safely fork after these imports; elsewhere, and until
that process is ready, a job starts a new Python.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psutil

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")


def can_fork() -> bool:
    """Under a cap on address space, a job has no room for libraries that it does not use."""
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return False
    return psutil.Process().rlimit(psutil.RLIMIT_AS)[0] == psutil.RLIM_INFINITY


class Forks:
    def __init__(self) -> None:
        self.ready = threading.Event()
        self._context: Any = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["reachmark.runner.preloaded"])

    def warm_up(self) -> None:
        with suppress(OSError, EOFError):  # jobs then start in the usual way
            if self._finished(os.getpid) == 0:
                self.ready.set()

    def run(self, script: str, threads: int, temporary: str | None) -> None:
        """With the environment that Snakemake's shell would give it, and failing as that would."""
        environment = os.environ | dict.fromkeys(_THREADS, str(threads))
        if temporary:
            environment |= dict.fromkeys(("TMPDIR", "TMP", "TEMPDIR", "TEMP"), temporary)
        if status := self._finished(_run_script, script, environment, threads):
            raise subprocess.CalledProcessError(status, script)

    def _finished(self, function: Any, *arguments: Any) -> int:
        process = self._context.Process(target=function, args=arguments)
        process.start()
        process.join()
        return process.exitcode


def _run_script(script: str, environment: Mapping[str, str], threads: int) -> None:
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir, sys.argv = None, [script]
    if threads > 1:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
    runpy.run_path(script, run_name="__main__")


def is_server(process: psutil.Process) -> bool:
    return "multiprocessing.forkserver" in " ".join(process.cmdline())


@contextmanager
def forks() -> Iterator[Forks]:
    os.environ["PYTHONSAFEPATH"] = "1"  # a file in the user's folder must not stand in for a library
    server = Forks()
    threading.Thread(target=server.warm_up, daemon=True).start()
    try:
        yield server
    finally:
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if is_server(child) and not server.ready.is_set():
                    child.terminate()
