"""What a user waits for, beside an earlier commit in the same run. Prints Markdown.

    python benchmarks/waiting.py --data DATA_FOLDER
    python benchmarks/waiting.py --data DATA_FOLDER --rows fit default --repeats 3

Both versions run the earlier commit's study files, in turn, on two cores. All rows take about half an hour.
`install` downloads the packages afresh. Use an idle machine. Unix only.
"""

import argparse
import hashlib
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from prepare_scale import PANDAS, write_study

from reachmark.system import cache_root
from reachmark.version import project_root

# What was measured, in which unit, before and now.
Row = tuple[str, str, float, float]


@dataclass(frozen=True)
class Spent:
    seconds: float
    gigabytes: float  # in the largest process


def spent(command: list[Any], folder: Path, **variables: Any) -> Spent:
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read()[-2000:]}")
    return Spent(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


@dataclass(frozen=True)
class Version:
    tree: Path
    cache: Path

    @classmethod
    def of(cls, commit: str, tree: Path) -> "Version":
        archive = subprocess.check_output(["git", "archive", commit], cwd=project_root())
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "workflow/reachmark"], check=True)
        return cls(tree, cache_root() / "benchmarks" / f"waiting-{hashlib.sha256(archive).hexdigest()[:12]}")

    def command(self, *arguments: Any, cache: Path | None = None) -> Spent:
        places = {"PYTHONPATH": self.tree / "workflow", "REACHMARK_CACHE": cache or self.cache}
        return spent([sys.executable, "-m", "reachmark", *arguments], self.tree, **places)

    def run(self, study: Path, target: str | None = None) -> Spent:
        shutil.rmtree(self.tree / "results", ignore_errors=True)
        return self.command("run", study, "--cores", "2", *(["--", f"results/{target}"] if target else []))

    def summary(self, study: str, fit: str) -> dict[str, Any]:
        return json.loads((self.tree / f"results/{study}/fits/{fit}/summary.json").read_text())


@dataclass(frozen=True)
class Contest:
    before: Version
    now: Version
    repeats: int
    data: Path
    scratch: Path

    def rows(
        self, titles: dict[str, str], measure: Callable[[Version], list[float]], repeats: int = 0
    ) -> list[Row]:
        """Medians, with the versions taking turns. `titles` gives the unit of each figure."""
        turns = [(measure(self.before), measure(self.now)) for _ in range(repeats or self.repeats)]
        return [
            (title, unit, *(statistics.median(turn[side][k] for turn in turns) for side in (0, 1)))
            for k, (title, unit) in enumerate(titles.items())
        ]


def fit(contest: Contest) -> Iterator[Row]:
    dippers = "fit", contest.data / "dipper/dipper.inp"

    def first_and_later(version: Version) -> list[float]:
        cache = Path(tempfile.mkdtemp(dir=contest.scratch))
        first, *later = (version.command(*dippers, cache=cache).seconds for _ in range(6))
        return [first, statistics.median(later)]

    yield from contest.rows({"The first fit of the dippers": "s", "Each later one": "s"}, first_and_later)


def default(contest: Contest) -> Iterator[Row]:
    study = contest.before.tree / "config/config.yaml"

    def whole(version: Version) -> list[float]:
        seconds, informative = version.run(study).seconds, version.summary("illinois", "informative")
        return [seconds, informative["min_ess_bulk"] / informative["seconds"]]

    for version in (contest.before, contest.now):
        if not (compiled := version.cache / "compiled").exists():
            version.run(study)
            compiled.touch()
    yield from contest.rows({"The default study": "s", "Its informative fit": "ESS a second"}, whole)


def mixture(contest: Contest) -> Iterator[Row]:
    keys = yaml.safe_load((contest.before.tree / "config/config.yaml").read_text())
    keys["models"] = {"classes": {"detection": "~ state:season + mixture", "mixture": 2}}
    keys["fits"] = {"mle": {"model": "classes", "method": "mle", "bootstrap": 0}}
    (study := contest.scratch / "mixture.yaml").write_text(yaml.safe_dump(keys))

    def fitting(version: Version) -> list[float]:
        version.run(study, "illinois/fits/mle/summary.json")
        return [version.summary("illinois", "mle")["seconds"]]

    yield from contest.rows({"A mixture of two classes, 30 starts": "s"}, fitting)


def detections(contest: Contest) -> Iterator[Row]:
    write_study(contest.scratch, 10)

    def beside_pandas(version: Version) -> list[float]:
        ours = version.run(contest.scratch / "study.yaml", "scale/histories.csv")
        pandas = spent([sys.executable, "-c", PANDAS], contest.scratch)
        return [ours.seconds, ours.seconds / pandas.seconds, ours.gigabytes]

    titles = {"10 million detections to histories": "s", "The same, over pandas": "times", "Its memory": "GB"}
    yield from contest.rows(titles, beside_pandas)


def install(contest: Contest) -> Iterator[Row]:
    def from_nothing(version: Version) -> list[float]:
        with tempfile.TemporaryDirectory(dir=contest.scratch) as name:
            clone = Path(name, "clone")
            shutil.copytree(
                version.tree, clone, ignore=shutil.ignore_patterns("results", ".snakemake", "*.pyc")
            )
            caches = {f"{tool}_CACHE_DIR": Path(name, tool) for tool in ("PIP", "UV")}
            command = ["bash", "-c", "./install.sh && .venv/bin/snakemake --cores 2"]
            return [spent(command, clone, REACHMARK_CACHE=Path(name, "kernels"), **caches).seconds]

    yield from contest.rows({"Install, compile and run each one's default study": "s"}, from_nothing, 1)


def effective_draws(study: str, name: str, contest: Contest) -> Iterator[Row]:
    def for_a_hundred(version: Version) -> list[float]:
        version.run(
            contest.before.tree / f"config/examples/{study}.yaml", f"{study}/fits/{name}/summary.json"
        )
        summary = version.summary(study, name)
        return [100 * summary["seconds"] / summary["min_ess_bulk"], summary["seconds"]]

    titles = {f"`{study}`, {name}: 100 effective draws": "s", "All its draws": "s"}
    yield from contest.rows(titles, for_a_hundred, 1)


ROWS: dict[str, Callable[[Contest], Iterator[Row]]] = {
    "fit": fit,
    "default": default,
    "mixture": mixture,
    "detections": detections,
    "install": install,
    "owls": partial(effective_draws, "owls", "random"),
    "trout": partial(effective_draws, "brown_trout", "lorenzen"),
    "birds": partial(effective_draws, "sky_islands", "community"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="a local folder of the public data sets")
    parser.add_argument("--before", default="8f4667b", help="a commit (%(default)s)")
    parser.add_argument("--now", default="HEAD", help="a commit (%(default)s)")
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--repeats", type=int, default=1, help="of the shorter rows (%(default)s)")
    arguments = parser.parse_args()
    os.environ["REACHMARK_DATA"] = str(data := arguments.data.resolve())
    with tempfile.TemporaryDirectory() as name:
        before, now = (Version.of(getattr(arguments, side), Path(name, side)) for side in ("before", "now"))
        contest = Contest(before, now, arguments.repeats, data, Path(name))
        print(f"| Wait | Unit | {arguments.before} | {arguments.now} | Ratio |\n|---|---|---|---|---|")
        for row in arguments.rows:
            for title, unit, was, found in ROWS[row](contest):
                print(f"| {title} | {unit} | {was:.4g} | {found:.4g} | {found / was:.2f} |", flush=True)


if __name__ == "__main__":
    main()
