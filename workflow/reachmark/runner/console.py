"""Snakemake's log, for the terminal: a failure as its cause, and a line a step."""

import logging
import re
import signal
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from reachmark.runner.steps import cause_in_log, full_disk
from reachmark.system import say

# Snakemake's account of a script's exit, which is a traceback of Snakemake itself.
_SCRIPT_ENDED = re.compile(r"(?:died with <Signals\.\w+: |returned non-zero exit status )(\d+)")
_SIGKILL = 9  # Windows has no name for it
_FRAME = re.compile(r'\s*File ".*", line \d+|\w+(Error|Exception)( in .*)?:$')
_NO_NEWS = re.compile(
    r"Exiting because a job execution failed|No (SLURM )?account (was )?given|Unable to guess SLURM"
    r"|Ignore corrupted or currently written metadata"
)


def one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines() if line.strip() and not _FRAME.match(line))


def job_name(rule: str, wildcards: Iterable[str]) -> str:
    return " ".join([rule, *wildcards])


class Console(logging.Filter):
    """A filter for the terminal's handler. Snakemake's log file still gets everything."""

    def __init__(self, brief: bool):
        super().__init__()
        self.brief = brief
        self.interrupted = False
        self.total = 0
        self.failures: dict[int, list[str]] = {}  # by job, what there is to say of its last attempt
        self._started: dict[int, str] = {}
        self._exit_status = 1
        self._disk_is_full = False

    def filter(self, record: logging.LogRecord) -> bool:
        event, text, details = getattr(record, "event", None), str(record.msg), record.__dict__
        if self.interrupted:
            return record.levelno < logging.WARNING and not self.brief
        if event == "error" and (ended := _SCRIPT_ENDED.search(text)):
            self._exit_status = int(ended[1]) + 128 * ("died with" in ended[0])
            return False
        if event == "run_info":
            self.total = details["stats"]["total"] - sum(
                name in details["stats"] for name in ("all", "figures")
            )
        elif event == "job_info" and details["log"]:
            self._announce(details)
        elif event == "job_error":
            self._failed(details)
        elif self.brief and record.levelno >= logging.WARNING and not _NO_NEWS.match(text):
            self._tell([f"reachmark: {full_disk(text) or one_line(text)}"])
        return not self.brief

    def _announce(self, job: Mapping[str, Any]) -> None:
        name = self._started[job["jobid"]] = job_name(job["rule_name"], job["wildcards"].values())
        if self.failures.pop(job["jobid"], None):
            name += f" again, with {job['resources'].mem_mb} MB for {job['resources'].runtime} min"
        if self.brief:
            say(f"[{len(self._started):{len(str(self.total))}}/{self.total}] {name}")

    def _failed(self, job: Mapping[str, Any]) -> None:
        if job["jobid"] in self.failures:  # Snakemake repeats its errors as it shuts down
            return
        name = self._started.get(job["jobid"], job["rule_name"])
        status, self._exit_status = self._exit_status, 1
        scheduler = (
            one_line(job["rule_msg"] or "").partition(" Detailed failure")[0].partition(" sbatch call")[0]
        )
        # A job that never started may have the log of an earlier one.
        started = not scheduler or "'FAILED'" in scheduler
        cause = cause_in_log(Path(job["log"][0])) if job["log"] and started else None
        if not cause and status - 128 in signal.valid_signals():
            hint = ", perhaps for lack of memory" if status - 128 == _SIGKILL else ""
            cause = f"{name} was killed ({signal.strsignal(status - 128)}){hint}."
        lines = [f"reachmark: {cause or scheduler}"] if cause or scheduler else []
        self.failures[job["jobid"]] = [*lines, f"{name} failed. Log: {', '.join(job['log'])}"]
        if self.brief:
            self._tell(self.failures[job["jobid"]])

    def _tell(self, lines: list[str]) -> None:
        """A full disk fails both a job and Snakemake's own records, and is said once."""
        for line in lines:
            if not (full_disk(line) and self._disk_is_full):
                say(line)
            self._disk_is_full |= bool(full_disk(line))
