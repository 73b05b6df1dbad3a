"""What differs between Linux, macOS and Windows: locks, the cache, and the console."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[bool | None]:
    """Whether we hold the lock, or None on a disk that has no locks. The system drops it with its process."""
    from filelock import FileLock, Timeout

    # A lock that is only a file would outlive a killed run.
    lock = FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False)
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


def tolerate_any_console() -> None:
    """A letter that the console lacks becomes `?`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def say(line: str) -> None:
    """In one piece: `print` writes the end of a line apart, and another thread can get in between."""
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()
