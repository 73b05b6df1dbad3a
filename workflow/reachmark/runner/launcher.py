"""Run the packaged Snakemake workflow on a study."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from shutil import which

from reachmark.errors import ReachmarkError
from reachmark.runner.locations import path_argument
from reachmark.system import is_writable
from reachmark.version import project_root

# Until the workflow is loaded, Ctrl-C has nothing to tidy, and should print no traceback.
_SNAKEMAKE = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); sys.argv[0] = 'snakemake'; "
    "from reachmark.system import collect_garbage_seldom; collect_garbage_seldom(); "
    "from snakemake.cli import main; main()"
)
_SLURM_PROFILE = Path("profiles/slurm")


def snakemake_command(
    study_file: Path, cores: int | None, results: Path, data: Path | None, options: Sequence[str]
) -> list[str]:
    # The study is no --configfile, which Snakemake would read for itself, and only as UTF-8.
    paths = {"study_file": study_file.resolve(), "results_dir": results, "data_dir": data and data.resolve()}
    ours = [path_argument(key, path) for key, path in paths.items() if path]
    arguments = [
        part
        for option in options
        for part in (option.split("=", 1) if option.startswith(("--config=", "--profile=")) else [option])
    ]
    for k, option in enumerate(arguments[:-1]):
        if option == "--profile" and Path(arguments[k + 1]) == _SLURM_PROFILE:
            arguments[k + 1] = str(_slurm_profile())
    places = [k + 1 for k, option in enumerate(arguments) if option in ("--config", "-C")]
    if places:  # Snakemake keeps only the last `--config`
        arguments[places[-1] : places[-1]] = ours
    # On a cluster, this machine's cores must not cap each job's threads.
    elsewhere = any(option.startswith(("--profile", "--executor")) for option in arguments)
    # Our default profile only repeats the scheduler, and Snakemake would announce it.
    has_profile = any(option.startswith("--workflow-profile") for option in arguments) or (
        Path("profiles/default").is_dir() and Path.cwd() != project_root()
    )
    return [
        *(sys.executable, "-P", "-c", _SNAKEMAKE),
        *(() if places else ("--config", *ours)),
        *(() if elsewhere and not cores else ("--cores", str(cores or "all"))),
        *("--scheduler", "greedy"),  # the default needs a solver that does not run on Apple Silicon
        *(() if has_profile else ("--workflow-profile", "none")),
        *("--snakefile", str(project_root() / "Snakefile")),
        *arguments,
    ]


def _slurm_profile() -> Path:
    """The user's own folder of that name, or else the one that we ship."""
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise ReachmarkError("Slurm needs a plugin. Install it: pip install snakemake-executor-plugin-slurm")
    if not which("sbatch"):
        raise ReachmarkError("there is no `sbatch` here. Run this on the cluster, or leave out --profile.")
    return _SLURM_PROFILE if _SLURM_PROFILE.is_dir() else project_root() / _SLURM_PROFILE


def cache_variables() -> dict[str, str]:
    """Snakemake, ArviZ and matplotlib all write to the home folder. If they cannot, they use this one."""
    home, spare = Path(os.path.expanduser("~")), Path(".snakemake", "cache").absolute()  # noqa: PTH111
    cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if is_writable(cache):
        return {}
    return {
        "XDG_CACHE_HOME": str(spare),
        "MPLCONFIGDIR": os.environ.get("MPLCONFIGDIR") or str(spare / "matplotlib"),
        # Stan's programs there can still be read.
        "REACHMARK_CACHE": os.environ.get("REACHMARK_CACHE") or str(cache / "reachmark"),
    }


def run_workflow(
    study_file: Path, cores: int | None, results: Path, data: Path | None, options: Sequence[str]
) -> int:
    command = snakemake_command(study_file, cores, results, data, options)
    if not is_writable(Path(".snakemake")):
        raise ReachmarkError("Snakemake cannot write its records here. Run from another folder.", Path.cwd())
    text = {"PYTHONUTF8": "1", "PYTHONIOENCODING": f"{sys.stderr.encoding or 'utf-8'}:replace"}
    with subprocess.Popen(command, env=os.environ | cache_variables() | text) as snakemake:

        def pass_on(*_: object) -> None:
            """Whoever stops this process means the run. On Windows the console has told it already."""
            if os.name == "posix":
                snakemake.send_signal(signal.SIGINT)

        previous = {number: signal.signal(number, pass_on) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            status = snakemake.wait()
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
    if status < 0 and status != -signal.SIGINT:
        raise ReachmarkError(
            f"Snakemake was killed ({signal.strsignal(-status)}). Run the same command again."
        )
    return status if status >= 0 else 130
