"""What differs between Linux, macOS and Windows: locks, the cache, and the console."""

import atexit
import gc
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@contextmanager
def locked(path: Path, wait: float = 0.0) -> Iterator[bool | None]:
    """Whether we hold the lock within `wait` seconds, or None on a disk that has no locks. The system drops
    it with its process."""
    from filelock import FileLock, Timeout

    # A lock that is only a file would outlive a killed run.
    lock = FileLock(path, timeout=-1 if wait == math.inf else wait, fallback_to_soft=False)
    held: bool | None = True
    try:
        lock.acquire()
    except Timeout:
        held = False
    except (OSError, NotImplementedError):
        held = None
    try:
        yield held
    finally:
        if held:
            lock.release()


def cache_folders() -> list[Path]:
    """`REACHMARK_CACHE` if it is set, then the user's own cache."""
    from platformdirs import user_cache_path

    named = os.environ.get("REACHMARK_CACHE")
    return [*([Path(named)] if named else []), user_cache_path("reachmark", appauthor=False)]


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_root() -> Path:
    """The first folder that can be written: `REACHMARK_CACHE`, the user's cache, or a temporary one."""
    return next(filter(is_writable, cache_folders()), None) or Path(tempfile.mkdtemp(prefix="reachmark-"))


def usable_cores() -> int:
    """On a cluster, those that the job was given."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def tolerate_any_console() -> None:
    """A letter that the console lacks becomes `?`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def collect_garbage_seldom() -> None:
    """For a process of our own. Python would search the libraries' objects again and again as they load,
    and once more as it ends."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


def say(line: str) -> None:
    """In one piece: `print` writes the end of a line apart, and another thread can get in between."""
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()
