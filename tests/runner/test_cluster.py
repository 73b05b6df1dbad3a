"""Rules fit for a scheduler, and a small study on a real Slurm, which `.ci/slurm start` provides."""

import os
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

from reachmark.errors import ReachmarkError
from reachmark.runner import launcher
from reachmark.version import project_root

SLURM = project_root() / ".ci" / "slurm"
# That Slurm keeps no accounts, and is quick to ask.
OPTIONS = ["--profile", "profiles/slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
OPTIONS += ["--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1]


def rules():
    """From the text, since no one study has every rule."""
    for file in sorted((project_root() / "workflow" / "rules").glob("*.smk")):
        for _, name, body in re.findall(
            r"^( *)rule ?(\w*):\n((?:\1 +.*\n|\n)+)", file.read_text(), re.MULTILINE
        ):
            yield name, textwrap.dedent(body)


def test_every_rule_declares_a_log_threads_and_resources_that_grow():
    wanted = [r"^log:", r"^threads:", r"^ +mem_mb=growing\(", r"^ +runtime=growing\("]
    lacking = [
        (name, key)
        for name, body in rules()
        for key in wanted
        if "output:" in body and not re.search(key, body, re.MULTILINE)  # without one, it is only a target
    ]
    assert lacking == []
    # So no rule has escaped the search.
    scripts = {script for _, body in rules() for script in re.findall(r"scripts/(\w+\.py)", body)}
    assert scripts == {path.name for path in (project_root() / "workflow" / "scripts").glob("*.py")}


def test_the_profile_is_found_from_any_folder_and_threads_are_not_capped(tmp_path, monkeypatch):
    def command():
        return launcher.snakemake_command(
            Path("s.yaml"), None, Path("out"), None, ["--profile=profiles/slurm"]
        )

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(launcher, "find_spec", lambda name: True)
    monkeypatch.setattr(launcher, "which", lambda name: None)
    with pytest.raises(ReachmarkError, match="no `sbatch` here"):
        command()
    monkeypatch.setattr(launcher, "which", lambda name: name)
    assert Path(command()[-1], "config.yaml").is_file() and "--cores" not in command()
    Path("profiles/slurm").mkdir(parents=True)
    assert command()[-1] == "profiles/slurm"


@pytest.mark.parametrize("action", ["start", "stop"])
def test_the_script_leaves_another_slurm_alone(tmp_path, action):
    (tmp_path / "slurm.conf").write_text("ClusterName=theirs\n")
    places = {"REACHMARK_SLURM_CONF": tmp_path / "slurm.conf", "REACHMARK_SLURM_STATE": tmp_path / "state"}
    done = subprocess.run([SLURM, action], env=os.environ | places, capture_output=True, text=True)
    assert done.returncode == 1 and "belongs to another Slurm" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ClusterName=theirs\n"]


@pytest.fixture(scope="session")
def slurm():
    if subprocess.run([SLURM, "status"]).returncode:
        pytest.skip("Slurm has not been started: run `.ci/slurm start` as root")


def submitted(folder):
    """The state, processors, memory and time of each job from this folder, by its rule and wildcards."""
    fields = ["squeue", "--noheader", "--states", "all", "--format", "%Z|%k|%T|%C|%m|%l"]
    rows = [line.split("|") for line in subprocess.check_output(fields, text=True).splitlines()]
    return sorted(tuple(row[1:]) for row in rows if row[0] == str(folder))


@pytest.mark.slow
def test_starts_and_chains_spread_over_slurm_give_the_local_tables(slurm, fitted, project):
    shutil.rmtree(project.out)
    project.edit("starts: 4", "starts: 4, jobs: 2")
    project.edit("chains: 2", "chains: 2, jobs: 2")
    # This one fails on its node, and so is tried again, and stops no other.
    project.edit("models: {m: {}}", "models: {m: {}, wrong: {survival: ~ girth}}")
    project.edit("fits:\n", "fits:\n  bad: {model: wrong, method: mle}\n")
    targets = map(project.summary, ["mle", "bayes", "bad"])
    shown = project.run(*targets, *OPTIONS, "--retries", 1, status=1, cores=2)

    assert project.tables() == fitted.tables()
    assert len(re.findall(r"^reachmark: .*study.yaml, line 4: .*girth", shown, re.MULTILINE)) == 2, shown
    jobs = submitted(project.folder)
    parts = [f"rule_fit_part_wildcards_{fit}_{k}" for fit in ("bayes", "mle") for k in (0, 1)]
    finished = ["rule_fit_mcmc_wildcards_bayes", "rule_fit_mle_wildcards_mle", *parts]
    assert [job[0] for job in jobs if job[1] == "COMPLETED"] == finished  # and read_histories stayed here
    first, second = sorted((int(job[3][:-1]), int(job[4][:-3])) for job in jobs if job[1] == "FAILED")
    assert (second[0] // 2, second[1] // 2) == first  # megabytes and minutes
    assert not list(project.out.rglob("part-*.npz")) and not project.scratch()
