"""One run at a time writes a study's results, and a run that has died stands in nobody's way.

The system drops a lock with its process, so a lock is never stale. Locks may be missing, or local to one
machine, on a cluster's disk; there a run counts as live while it keeps touching its record.
"""

import hashlib
import json
import math
import os
import shutil
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from reachmark.errors import ReachmarkError
from reachmark.runner import RUN_ID, STATE
from reachmark.system import locked

_TOUCH_EVERY = 15.0  # seconds
_SILENT_FOR = 120.0  # NFS may show a time stamp that is a minute old


def _owner(results: Path) -> dict[str, Any]:
    """Empty after a run that ended in good order."""
    try:
        return json.loads((results / STATE / "owner").read_bytes())
    except (OSError, ValueError):
        return {}


def _refuse_if_live(results: Path, held: bool | None) -> None:
    owner = _owner(results)
    who = f" (process {owner['pid']} on {owner['host']})" if owner else ""
    if held is False:
        raise ReachmarkError(
            f"another run is writing here{who}. Wait for it, or choose other --results.", results
        )
    locks_tell = held and owner.get("host") == socket.gethostname()
    if owner and not locks_tell and time.time() - (results / STATE / "owner").stat().st_mtime < _SILENT_FOR:
        message = f"another run is writing here{who}. If it has been killed, try again in two minutes."
        raise ReachmarkError(message, results)


@contextmanager
def _no_job_at_work(results: Path) -> Iterator[None]:
    """A job that begins meanwhile waits, and then finds that the results have a new owner."""
    with locked(results / STATE / "gate.lock", wait=math.inf):
        for job in (results / STATE).glob("job-*.lock"):
            with locked(job) as held:
                if held is False:
                    message = "a job of an earlier run is still writing here. Wait for it, or end it."
                    raise ReachmarkError(message, results)
            job.unlink(missing_ok=True)
        yield


@contextmanager
def claimed(results: Path) -> Iterator[str]:
    """Hold a study's results for one run, free of scratch files before and after. Yields the run's id."""
    path = results / STATE / "owner"
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(results / STATE / "run.lock") as held, path.open("a+b", buffering=0) as record:
        _refuse_if_live(results, held)
        run_id, over = uuid.uuid4().hex, threading.Event()
        owner = {"id": run_id, "host": socket.gethostname(), "pid": os.getpid()}
        with _no_job_at_work(results):
            _clear_scratch(results)  # first, as it may be what fills the disk
            record.truncate(0)
            record.write(json.dumps(owner).encode())
        threading.Thread(target=_keep_touching, args=(path, over), daemon=True).start()
        try:
            yield run_id
        finally:
            over.set()
            _clear_scratch(results)
            record.truncate(0)


def _keep_touching(path: Path, over: threading.Event) -> None:
    while not over.wait(_TOUCH_EVERY):
        with suppress(OSError):
            os.utime(path)


def check_still_wanted(results: Path) -> None:
    """A job may leave a queue, or finish its imports, after its run was killed and another has begun."""
    run_id = os.environ.get(RUN_ID)
    if run_id and _owner(results).get("id") != run_id:
        raise ReachmarkError("the run that submitted this job is over, so the job does nothing.", results)


@contextmanager
def working_in(path: Path) -> Iterator[None]:
    """For a job that writes `path`: keep new runs out, and put temporary files where a run can clear them."""
    results = next(
        (folder for folder in path.absolute().parents if (folder / STATE / "owner").exists()), None
    )
    if results is None:
        yield
        return
    own = results / STATE / f"job-{uuid.uuid4().hex}.lock"
    with ExitStack() as stack:
        with locked(results / STATE / "gate.lock", wait=math.inf):  # so the owner cannot change meanwhile
            check_still_wanted(results)
            stack.callback(_remove, own)
            stack.enter_context(locked(own))
        scratch = tempfile.TemporaryDirectory(prefix=_scratch_prefix(results), ignore_cleanup_errors=True)
        stack.callback(setattr, tempfile, "tempdir", tempfile.tempdir)
        tempfile.tempdir = stack.enter_context(scratch)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _scratch_prefix(results: Path) -> str:
    return f"reachmark-job-{hashlib.sha256(os.fsencode(results.resolve())).hexdigest()[:16]}-"


def _clear_scratch(results: Path) -> None:
    """What killed jobs leave behind."""
    temporary = Path(tempfile.gettempdir()).glob(_scratch_prefix(results) + "*")
    for path in [*results.rglob(".partial-*"), *results.rglob(".scratch"), *temporary]:
        _remove(path)
