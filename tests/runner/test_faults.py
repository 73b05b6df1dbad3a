"""Each fault, done to a real run. docs/clusters.md says what should follow."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from reachmark.runner.forking import is_server
from reachmark.version import project_root

pytestmark = pytest.mark.slow


def steps(shown):
    return re.findall(r"^\[ *\d+/\d+\] (.*)", shown, re.MULTILINE)


def causes(shown):
    return [line for line in shown.splitlines() if line.startswith("reachmark: ")]


def both(project):
    return project.summary("mle"), project.summary("bayes")


def test_a_good_run_shows_a_line_a_step(fitted, project):
    assert sorted(steps(fitted.shown)) == ["fit_mcmc bayes", "fit_mle mle", "read_histories"]
    rest = [line for line in fitted.shown.splitlines() if not re.match(r"\[|Compiling|.* s to go$", line)]
    assert len(rest) == 1 and rest[0].startswith("Done in"), fitted.shown
    assert project.run(*both(project)) == f"Everything is up to date. The results are in {project.out}\n"


def test_a_killed_job_is_named_and_a_retry_has_twice_the_resources(fitted, project):
    project.remove("mle")
    kept = project.stamps(project.summary("bayes").parent)
    run = project.start(*both(project), "--printshellcmds", plain=True)  # for Snakemake's own log
    job = project.fitting(run, "mle")
    job.suspend()
    temporary = list(Path(tempfile.gettempdir()).glob("reachmark-job-*"))
    (project.out / "fits" / ".partial-0-summary.json").write_text('{"format"')
    job.kill()
    shown = project.finish(run, 1)
    assert causes(shown) == ["reachmark: fit_mle mle was killed (Killed), perhaps for lack of memory."]
    assert not project.summary("mle").exists() and not project.scratch()
    assert any(not folder.exists() for folder in temporary)
    memory, minutes = (int(re.search(rf"\b{name}=(\d+)", shown)[1]) for name in ("mem_mb", "runtime"))

    run = project.start(*both(project), "--retries", 1)
    project.fitting(run, "mle").kill()
    first, again = steps(project.finish(run))
    raised = re.fullmatch(r"fit_mle mle again, with (\d+) MB for (\d+) min", again)
    assert first == "fit_mle mle" and (int(raised[1]) // 2, int(raised[2]) // 2) == (memory, minutes)
    assert project.tables() == fitted.tables()
    assert project.stamps(project.summary("bayes").parent) == kept


def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(fitted, project, tmp_path_factory):
    project.remove("mle")
    kept = project.stamps(project.summary("bayes").parent)
    run = project.start(*both(project), plain=True)
    job = project.fitting(run, "mle")
    job.suspend()
    # As if the job were halfway through its files.
    for path in fitted.summary("mle").parent.iterdir():
        (project.summary("mle").parent / path.name).write_bytes(path.read_bytes()[:100])
    (project.out / ".partial-0-histories.csv").touch()

    for how in ({"plain": True}, {"cwd": tmp_path_factory.mktemp("elsewhere")}):
        (cause,) = causes(project.run(*both(project), status=1, **how))
        assert f"another run is writing here (process {run.pid} " in cause
    run.kill()
    run.wait()
    (cause,) = causes(project.run(*both(project), status=1))
    assert "a job of an earlier run is still writing here" in cause and project.scratch()

    job.kill()
    project.finish(run, -signal.SIGKILL)
    project.run(*both(project), plain=True)
    assert project.tables() == fitted.tables() and not project.scratch()
    assert project.stamps(project.summary("bayes").parent) == kept


@pytest.mark.parametrize("plain", [False, True])
def test_ctrl_c_ends_a_long_fit(project, plain):
    project.edit("warmup: 200, draws: 200", "warmup: 1000000, draws: 1000000")
    kept = project.stamps(project.summary("mle").parent)
    run = project.start(*both(project), plain=plain)
    project.fitting(run, "bayes")
    family = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)  # as a terminal does
    shown = project.finish(run, 130)
    assert shown.splitlines()[-1].startswith("Interrupted.") and not causes(shown) and "Error" not in shown
    assert not psutil.wait_procs(family, timeout=60)[1]
    assert not project.summary("bayes").exists() and not project.scratch()
    if not plain:
        project.write_inputs()
        assert steps(project.run(*both(project))) == ["fit_mcmc bayes"]
    assert project.stamps(project.summary("mle").parent) == kept


def test_a_forked_job_can_be_killed_and_interrupted(project):
    shutil.rmtree(project.out)
    project.edit("warmup: 200, draws: 200", "warmup: 1000000, draws: 1000000")
    run = project.start(*both(project), "--retries", 2, plain=True)
    job = project.fitting(run, "bayes")
    job.suspend()
    (server,) = filter(is_server, psutil.Process(run.pid).children())
    while server.cpu_percent(1.0) or server.status() != psutil.STATUS_SLEEPING:  # until it has its imports
        pass
    for _ in range(2):
        job.kill()
        job.wait(60)
        job = project.fitting(run, "bayes")
        assert job.parent() == server
    family = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    shown = project.finish(run, 130)
    assert causes(shown) == ["reachmark: fit_mcmc bayes was killed (Killed), perhaps for lack of memory."] * 2
    assert job in family and not psutil.wait_procs(family, timeout=60)[1]
    assert not project.summary("bayes").exists() and not project.scratch()


def test_a_full_disk(fitted, project, with_own_mounts):
    """The results and Snakemake's records are on a disk with no room, then a little, then enough."""
    project.remove("mle")
    project.out.parent.rename(project.folder.with_name("before"))
    script = f"""
        mount -t tmpfs -o size=4m small "$PWD" && cd "$PWD" && mv ../before results || exit
        run() {{ {shlex.join(project.command(*both(project)))}; echo "status $?"; }}
        cat /dev/zero > filler 2> /dev/null
        run
        for step in $(seq 40); do  # until there is just room to begin the fit
            truncate --size -24K filler; shown=$(run 2>&1); [[ $shown == *fit_mle* ]] && break
        done
        echo "$shown"; ls -A results/s/fits/mle 2> /dev/null; echo "--"; rm filler
        run; cat results/s/fits/mle/estimates.csv
    """
    done = subprocess.run(
        [*with_own_mounts, "bash", "-c", f"exec 2>&1; {script}"],
        cwd=project.folder,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stdout and 'File "' not in done.stdout, done.stdout
    assert re.findall(r"status (\d+)", done.stdout) == ["1", "1", "0"], done.stdout
    no_room, little_room, enough, estimates = re.split(r"status \d+\n", done.stdout)
    for shown in (no_room, little_room):
        assert len(causes(shown)) == 1 and "the disk is full" in causes(shown)[0], done.stdout
    assert steps(little_room) == steps(enough) == ["fit_mle mle"], done.stdout
    assert enough.startswith("--\n") and estimates == fitted.tables()["fits/mle/estimates.csv"]


def test_an_input_that_is_truncated_or_changed_with_an_older_time_stamp(fitted, project):
    whole = project.histories.read_text()

    def replace_with(text):
        project.histories.write_text(text)
        os.utime(project.histories, (1e9, 1e9))

    replace_with(whole.replace("A000 30", "A000 90"))
    shown = project.run(project.out / "histories.csv")
    assert f"{project.histories} has changed." in shown and steps(shown) == ["read_histories"]
    rows = [len(study.tables()["histories.csv"].splitlines()) for study in (fitted, project)]
    assert rows[1] - rows[0] == 60

    replace_with(whole[:-7])
    (cause,) = causes(project.run(*both(project), status=1, plain=True))
    assert "h.inp, line 14" in cause and not (project.out / "histories.csv").exists()
    assert project.tables("fits") == fitted.tables("fits")


def test_a_damaged_result_is_made_again_and_no_other(fitted, project):
    draws = project.summary("mle").with_name("bootstrap.nc")
    stamp, content = draws.stat(), bytearray(draws.read_bytes())
    content[len(content) // 2] ^= 1
    draws.write_bytes(content)
    os.utime(draws, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    shown = project.run(*both(project))
    assert f"{draws} is not as it was written" in shown and steps(shown) == ["fit_mle mle"]
    assert draws.read_bytes() != content and project.tables() == fitted.tables()


def test_a_missing_input_is_one_line(project):
    project.histories.unlink()
    (line,) = project.run(status=1).splitlines()
    assert "no table found at 'h.inp'" in line


def test_a_read_only_install_and_home(project, with_own_mounts, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    shutil.rmtree(project.out)
    script = 'for folder in "$1" "$2"; do mount --bind -o ro "$folder" "$folder"; done; shift 2; exec "$@"'
    command = [*with_own_mounts, "bash", "-ec", script, "bash", home, project_root()]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    done = subprocess.run(
        [*command, *project.command(project.out / "histories.csv")],
        cwd=project.folder,
        env=environment | {"HOME": str(home)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and len(done.stderr.splitlines()) == 2, done.stderr
    assert (project.out / "histories.csv").exists() and (project.folder / ".snakemake" / "cache").is_dir()
