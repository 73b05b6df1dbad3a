"""A tiny simulated study that has been fitted once, and ways to run it and to get in its way."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from reachmark.version import project_root

STUDY = """name: s
simulated: true
data: {histories: h.inp}
models: {m: {}}
fits:
  mle: {model: m, method: mle, starts: 4, bootstrap: 40}
  bayes: {model: m, method: mcmc, chains: 2, warmup: 200, draws: 200, priors: {survival: {beta: [2, 1]}}}
"""
COUNTS = {"AAB0": 9, "A0BB": 7, "AB00": 12, "A000": 30, "BA0A": 6, "BB0B": 8, "B0A0": 5, "B000": 22}
COUNTS |= {"0AAB": 7, "0BA0": 6, "0B0B": 9, "0A00": 20, "00AA": 8, "00B0": 12}
PATIENCE = 900  # seconds; only so that a hang ends


class Project:
    """A study in `inputs`, run from `folder` into `folder/results`."""

    def __init__(self, inputs, folder):
        self.study, self.histories = inputs / "study.yaml", inputs / "h.inp"
        self.folder, self.out = folder, folder / "results" / "s"
        self.started = []

    def write_inputs(self):
        self.study.write_text(STUDY)
        self.histories.write_text("".join(f"{history} {count};\n" for history, count in COUNTS.items()))
        for path in (self.study, self.histories):
            os.utime(path, (1e9, 1e9))

    def edit(self, old, new):
        assert old in self.study.read_text()
        self.study.write_text(self.study.read_text().replace(old, new))

    def summary(self, fit):
        return self.out / "fits" / fit / "summary.json"

    def command(self, *options, plain=False, cores=1):
        """`reachmark run`, or with `plain` Snakemake itself."""
        if plain:
            start = ["snakemake", "--configfile", self.study, "--config", f"results_dir={self.out.parent}"]
            start += ["--cores", cores, "--snakefile", project_root() / "Snakefile"]
        else:
            start = ["reachmark", "run", self.study, "--results", self.out.parent, "--cores", cores, "--"]
        return [sys.executable, "-m", *map(str, [*start, *options])]

    def start(self, *options, cwd=None, **how):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        run = subprocess.Popen(
            self.command(*options, **how), cwd=cwd or self.folder, start_new_session=True, **pipes
        )
        self.started.append(run)
        return run

    def finish(self, run, status=0):
        """What the terminal showed."""
        shown = run.communicate(timeout=PATIENCE)[0]
        assert run.returncode == status, shown
        assert "Traceback" not in shown and 'File "' not in shown, shown
        return shown

    def run(self, *options, status=0, **how):
        """Every run is also a test that the inputs are not written to."""
        before = self.stamps(self.study.parent)
        shown = self.finish(self.start(*options, **how), status)
        assert self.stamps(self.study.parent) == before
        return shown

    def fitting(self, run, fit):
        """The job's process, once it has its log open, by when it holds its lock and its scratch folder."""
        log, deadline = (self.out / "logs" / "fit" / f"{fit}.log"), time.monotonic() + PATIENCE
        while run.poll() is None and time.monotonic() < deadline:
            for child in psutil.Process(run.pid).children(recursive=True):
                with suppress(psutil.Error, OSError):
                    if log.resolve() in {Path(file.path).resolve() for file in child.open_files()}:
                        return child
            time.sleep(0.02)
        pytest.fail(f"the fit never began: {run.communicate(timeout=PATIENCE)[0]}")

    def remove(self, fit):
        shutil.rmtree(self.summary(fit).parent)

    def scratch(self):
        return [path for pattern in (".partial-*", ".scratch") for path in self.out.rglob(pattern)]

    @staticmethod
    def stamps(folder):
        return {path: path.stat().st_ctime_ns for path in folder.rglob("*")}

    def tables(self, within=""):
        paths = (self.out / within).rglob("*.csv")
        return {path.relative_to(self.out).as_posix(): path.read_text() for path in paths}


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    # Spaces and a quote, which every command on the way must carry.
    first = Project(tmp_path_factory.mktemp("Ann's inputs"), tmp_path_factory.mktemp("fitted"))
    first.write_inputs()
    first.shown = first.run(first.summary("mle"), first.summary("bayes"), cores=2)
    return first


@pytest.fixture
def project(fitted, tmp_path):
    """A copy of those results, in a working folder where Snakemake has no records of them."""
    copy = Project(fitted.study.parent, tmp_path)
    copy.write_inputs()
    shutil.copytree(fitted.out, copy.out)
    yield copy
    for run in copy.started:
        if not run.stdout.closed:  # the test failed on the way
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            run.communicate()


@pytest.fixture(scope="session")
def with_own_mounts():
    """The start of a command that may mount folders, unseen by any other process."""
    start = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*start, "true"], capture_output=True).returncode:
        pytest.skip("this system does not let `unshare` give a process its own mounts")
    return start
