"""Run a study here and on Slurm, and compare every table. By default, the default study.

    python .ci/compare_slurm.py FOLDER [--study STUDY.yaml] [-- more options for the run on Slurm]

It submits to the Slurm that `sbatch` reaches, so FOLDER must be on a disk that the nodes share.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from reachmark.files import read_table
from reachmark.runner.launcher import run_workflow
from reachmark.version import project_root

# The Slurm of `.ci/slurm` keeps no accounts, and is quick to ask.
ONE_NODE = ["--slurm-status-command", "squeue", "--slurm-no-account"]
ONE_NODE += ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]


def tables(folder: Path) -> set[Path]:
    return {path.relative_to(folder) for path in folder.rglob("*.csv") if path.name != "timing.csv"}


def same(first: Path, second: Path) -> bool:
    """To every printed digit, but for columns of times."""
    if not (first.exists() and second.exists()):
        return False
    a, b = (read_table(path, numbers=()).filter(regex="^(?!.*second)") for path in (first, second))
    return a.equals(b)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--study", type=Path, default=project_root() / "config" / "config.yaml")
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    given = parser.parse_args(sys.argv[1:end])
    ours = subprocess.run([project_root() / ".ci" / "slurm", "status"]).returncode == 0
    on_slurm = ["--profile", "profiles/slurm", *ONE_NODE * ours, *sys.argv[end + 1 :]]
    local, slurm = given.folder / "local", given.folder / "slurm"
    for folder, options in ((local, []), (slurm, on_slurm)):
        began = time.monotonic()
        if run_workflow(given.study, None, folder, None, options):
            sys.exit(f"The run in {folder} failed.")
        print(f"{folder}: {time.monotonic() - began:.0f} s", flush=True)
    names = sorted(tables(local) | tables(slurm))
    differing = [name for name in names if not same(local / name, slurm / name)]
    print(f"{len(names) - len(differing)} of {len(names)} tables are the same.")
    sys.exit("\n".join(f"{name} differs." for name in differing) or not names)


if __name__ == "__main__":
    main()
