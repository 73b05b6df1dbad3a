"""The workflow's steps: each reads files, calls the package and writes files."""

import errno
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.runner import RUN_ID
from reachmark.system import say

_FAILED = re.compile(r"^[\d\-]+ [\d:,]+ ERROR Failed: (.*)", re.MULTILINE | re.DOTALL)
# DuckDB and HDF5 raise errors of their own, with the system's words in them.
_NO_ROOM = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT))


def full_disk(text: str) -> str | None:
    """Our message, if that is what an error's text says."""
    words = next((words for words in _NO_ROOM if words in text), None)
    return words and f"the disk is full ({words}). Free some space, or choose other --results."


def _plain_cause(error: BaseException) -> str | None:
    """The message for a fault that the user can mend, and None for a fault of ours."""
    cause: BaseException | None = error
    while cause:
        if message := full_disk(str(cause)):
            return message
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, MemoryError):
        return "out of memory. Keep fewer draws, or use fewer --cores or a larger machine."
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    return str(error) if isinstance(error, ReachmarkError | OSError) else None


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the program with one line, and no traceback, on a fault that the user can mend."""
    try:
        yield
    except (ReachmarkError, OSError) as error:
        say(f"reachmark: {_plain_cause(error)}")
        raise SystemExit(1) from None


def cause_in_log(log_file: Path) -> str | None:
    """Why a step failed, if it could say."""
    try:
        found = _FAILED.search(log_file.read_text(encoding="utf-8", errors="replace"))
    except OSError:
        return None
    return found[1].strip() if found else None


@contextmanager
def logged(log_file: StrPath) -> Iterator[None]:
    """Keep a step's messages in its log. A failure shows its cause on the terminal, without a traceback."""
    from reachmark.runner.claim import working_in

    path = Path(log_file)
    # The claim comes first, so that a job of a dead run does not empty the log of a live one.
    with plain_errors(), working_in(path), _logging_to(path):
        yield


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, mode="w", encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(handler)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # on a full disk, each message would become a traceback
    log = logging.getLogger("reachmark")
    log.setLevel(logging.INFO)
    try:
        log.info("Started")
        yield
        log.info("Finished")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        if not isinstance(error, ReachmarkError):
            log.exception("Traceback:")
        cause = _plain_cause(error) or " ".join(f"{type(error).__name__}: {error}".split())
        log.error("Failed: %s", cause)
        # The run shows what is in the log, wherever the job ran.
        if RUN_ID not in os.environ or cause_in_log(path) != cause.strip():
            say(f"reachmark: {cause}")
        raise SystemExit(1) from None
