"""The faults that one machine cannot stage in a whole run, and the plain errors that come before one."""

import errno
import fcntl
import io
import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import pytest

from reachmark.errors import ReachmarkError
from reachmark.runner import RUN_ID, claim, receipts
from reachmark.runner.claim import check_still_wanted, claimed, working_in
from reachmark.runner.launcher import snakemake_command
from reachmark.runner.locations import Locations, open_run
from reachmark.runner.receipts import Receipts, Work
from reachmark.runner.steps import cause_in_log
from reachmark.system import say


def test_a_run_on_another_machine_is_live_until_it_falls_silent(tmp_path):
    record = tmp_path / ".run" / "owner"
    record.parent.mkdir()
    record.write_text(json.dumps({"id": "x", "host": "login-2", "pid": 7}))
    with pytest.raises(ReachmarkError, match="process 7 on login-2"), claimed(tmp_path):
        pass
    os.utime(record, (time.time() - 200,) * 2)
    with claimed(tmp_path) as run_id:
        assert json.loads(record.read_text())["id"] == run_id


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    for _ in range(2):  # the first run, having ended, does not delay the second
        with claimed(tmp_path), pytest.raises(ReachmarkError, match="another run"), claimed(tmp_path):
            pass


def test_a_queued_job_of_a_dead_run_does_nothing(tmp_path, monkeypatch):
    with claimed(tmp_path) as run_id:
        monkeypatch.setenv(RUN_ID, run_id)
        check_still_wanted(tmp_path)
    with claimed(tmp_path), pytest.raises(ReachmarkError, match="is over"):
        check_still_wanted(tmp_path)


def test_a_job_that_begins_after_its_run_was_replaced_writes_nothing(tmp_path):
    log = tmp_path / "step.log"
    script = "from reachmark.runner.steps import logged\nwith logged('step.log'):\n    open('result', 'w')"

    def job_of(run_id):
        command, environment = [sys.executable, "-c", script], os.environ | {RUN_ID: run_id}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    with claimed(tmp_path) as dead_run:
        pass
    with claimed(tmp_path) as live_run:
        log.write_text("of the live run")
        late = job_of(dead_run)
        assert late.returncode == 1 and len(late.stderr.splitlines()) == 1 and "is over" in late.stderr
        assert log.read_text() == "of the live run" and not (tmp_path / "result").exists()
        assert job_of(live_run).returncode == 0 and (tmp_path / "result").exists()


def test_a_job_that_begins_during_a_takeover_waits_and_is_refused(tmp_path, monkeypatch):
    record = tmp_path / ".run" / "owner"
    with claimed(tmp_path) as dead_run:
        left_by_a_kill = record.read_text()
    record.write_text(left_by_a_kill)
    monkeypatch.setenv(RUN_ID, dead_run)

    def work():
        with working_in(tmp_path / "step.log"):
            pass

    def begin_a_job(_):
        if not jobs:
            jobs.append(pool.submit(work))
            wait(jobs, timeout=0.3)  # time enough for a job that does not wait

    jobs = []
    monkeypatch.setattr(claim, "_clear_scratch", begin_a_job)
    with ThreadPoolExecutor() as pool, claimed(tmp_path), pytest.raises(ReachmarkError, match="is over"):
        jobs[0].result()


@pytest.fixture(params=["small files", "large files"])
def work(tmp_path, monkeypatch, request):
    if request.param == "large files":
        monkeypatch.setattr(receipts, "_ALWAYS_READ_BYTES", 0)
    (tmp_path / "out").mkdir()
    job = Work("job", "settings", [tmp_path / "in"], [tmp_path / "out" / "a", tmp_path / "out" / "b"])
    for path in (*job.inputs, *job.outputs):
        path.write_text("one")
    assert Receipts(tmp_path / "out").doubt(job) == ""
    Receipts(tmp_path / "out").issue(job)
    assert Receipts(tmp_path / "out").doubt(job) is None
    time.sleep(0.02)  # the system's time stamps move in ticks
    return job


def test_a_change_that_keeps_the_size_and_the_time_stamp(work, tmp_path):
    stamp = work.inputs[0].stat()
    work.inputs[0].write_text("two")
    os.utime(work.inputs[0], ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert Receipts(tmp_path / "out").doubt(work).endswith("in has changed.")


def test_an_input_that_changes_while_its_job_runs(work, tmp_path):
    run = Receipts(tmp_path / "out")
    run.note_inputs(work)
    work.inputs[0].write_text("two")
    run.issue(work)
    assert Receipts(tmp_path / "out").doubt(work).endswith("in has changed.")


def test_other_code_outdates_all_but_downloads(work, tmp_path, monkeypatch):
    monkeypatch.setattr(receipts, "code_version", lambda: "9.9")
    assert "made by reachmark 0." in Receipts(tmp_path / "out").doubt(work)
    assert Receipts(tmp_path / "out").doubt(replace(work, is_computed=False)) is None


@pytest.mark.parametrize("name", ["2026_12_21", "run #2", "1e3", "True", "[a]", "a: b", "'$x' 100%41", "Åre"])
def test_a_path_stays_text(name, tmp_path):
    from snakemake.cli import parse_config

    study = tmp_path / f"{name}.yaml"
    study.write_text("name: s\ndata: {histories: h.inp}\n", encoding="utf-16")
    launched = [word for word in snakemake_command(study, 1, Path(name), None, []) if re.match(r"\w+=", word)]
    for files, words in (([], launched), ([study], [f"results_dir={name}"])):
        locations = open_run(files, parse_config(words), words)[1]
        assert (locations.study_file, locations.results) == (study.resolve(), Path(name, "s"))


def test_other_settings_a_lost_output_and_a_damaged_receipt(work, tmp_path):
    later = Receipts(tmp_path / "out")
    assert later.doubt(replace(work, settings="other")) == later.doubt(replace(work, inputs=[])) == ""
    work.outputs[1].unlink()
    assert "b is missing" in later.doubt(work)
    for receipt in (tmp_path / "out" / ".run").rglob("*.json"):
        receipt.write_text('{"settings": ')
    assert Receipts(tmp_path / "out").doubt(work) == ""


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("raise RuntimeError('IO Error: No space left on device')", "the disk is full"),
        ("raise MemoryError", "out of memory"),
        ("open('absent')", "absent: No such file or directory."),
    ],
)
def test_a_step_shows_one_line_and_logs_the_traceback(tmp_path, fault, cause):
    script = f"from reachmark.runner.steps import logged\nwith logged('step.log'):\n    {fault}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line == f"reachmark: {cause_in_log(tmp_path / 'step.log')}"
    assert cause in line and "Traceback (most recent" in (tmp_path / "step.log").read_text()


def test_folders_that_cannot_be_used(tmp_path):
    study = tmp_path / "study.yaml"
    with pytest.raises(ReachmarkError, match=r"nowhere: --data .* names no folder"):
        Locations(study, tmp_path, tmp_path / "nowhere")
    with pytest.raises(ReachmarkError, match="braces"):
        Locations(study, Path("{out}"), None)
    locations = Locations(study, tmp_path / "s", None)
    locations.refuse_inputs_in_results([tmp_path / "s.csv", tmp_path / "s" / "input" / "tags.csv"])
    with pytest.raises(ReachmarkError, match="this input is among the results"):
        locations.refuse_inputs_in_results([tmp_path / "s" / "histories.csv"])


def test_lines_from_two_threads_stay_whole(monkeypatch):
    class SlowTerminal(io.StringIO):
        def write(self, text):
            time.sleep(0.001)
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", terminal := SlowTerminal())
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(say, ["a step", "a failure"] * 10))
    assert sorted(terminal.getvalue().splitlines()) == ["a failure"] * 10 + ["a step"] * 10
