"""Where CmdStan and compiled programs are kept, for jobs that may share the folder or only read it."""

import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reachmark.system import cache_folders, cache_root, locked


def _on_this_platform(root: Path) -> Path:
    # Unlike machines may share a disk, and a program runs only with the C library it was linked to.
    name = "-".join(filter(None, [platform.system(), platform.machine(), *platform.libc_ver()]))
    return root.resolve() / "stan" / name.lower()


def lasting_folders() -> list[Path]:
    """The caches that outlive this process, whether or not they can be written."""
    return [_on_this_platform(root) for root in cache_folders()]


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
    with locked(writable_folder() / "lock", wait=math.inf) as held:
        yield bool(held)
