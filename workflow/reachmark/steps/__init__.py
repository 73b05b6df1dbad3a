"""The workflow's steps: each reads files, calls the package and writes files."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the program with one line, and no traceback, on a fault that the user can mend."""
    try:
        yield
    except (ReachmarkError, OSError) as error:
        print(f"reachmark: {error}", file=sys.stderr)
        raise SystemExit(1) from None


@contextmanager
def logged(log_file: StrPath) -> Iterator[None]:
    """Keep a step's messages in its log. A failure shows its cause on the terminal, without a traceback."""
    path = Path(log_file)
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, mode="w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(handler)
    logging.captureWarnings(True)
    log = logging.getLogger("reachmark")
    log.setLevel(logging.INFO)
    try:
        log.info("Started")
        yield
        log.info("Finished")
    except Exception as error:
        expected = isinstance(error, ReachmarkError)
        cause = str(error) if expected else f"{type(error).__name__}: {error} (details in {path})"
        print(f"reachmark: {cause}", file=sys.stderr)
        log.error(cause if expected else traceback.format_exc())
        raise SystemExit(1) from None
