"""Where CmdStan and compiled programs are kept, for jobs that may share the folder or only read it."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reachmark.kernels.jit import cache_root


def _on_this_platform(root: Path) -> Path:
    # Unlike machines may share a disk, and a program runs only with the C library it was linked to.
    name = "-".join(filter(None, [platform.system(), platform.machine(), *platform.libc_ver()]))
    return root.resolve() / "stan" / name.lower()


def lasting_folders() -> list[Path]:
    """The caches that outlive this process, whether or not they can be written."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [os.environ.get("REACHMARK_CACHE"), Path(user_cache, "reachmark")]
    return [_on_this_platform(Path(root)) for root in roots if root]


def writable_folder() -> Path:
    folder = _on_this_platform(cache_root())
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(pattern: str) -> Path | None:
    """The first match in any cache."""
    folders = [*lasting_folders(), writable_folder()]
    return next((path for folder in folders for path in sorted(folder.glob(pattern))), None)


@contextmanager
def taking_turns() -> Iterator[bool]:
    """Wait while another job compiles. Yields whether the file system has locks.

    Without them jobs only repeat each other's work, as nothing appears in the cache until it is whole.
    The system releases the lock of a job that is killed.
    """
    handle, locked = None, False
    try:
        import fcntl

        handle = (writable_folder() / "lock").open("a")
        fcntl.flock(handle, fcntl.LOCK_EX)
        locked = True
    except (ImportError, OSError):
        pass
    try:
        yield locked
    finally:
        if handle:
            handle.close()
