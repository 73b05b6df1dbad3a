"""Time the workflow from raw detections to histories, beside pandas merely reading and de-duplicating them.

    python benchmarks/prepare_scale.py 10
    python benchmarks/prepare_scale.py 100 --no-pandas --cap-gb 4

The argument is millions of detections. Each million takes about 55 MB in the temporary folder, and as much
again while it runs. Unix only.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from reachmark.version import project_root

STATES = [f"Pool {number}" for number in range(1, 7)]
ANIMALS, RECEIVERS, DAYS, BURST, BLOCK = 2000, 120, 1270, 50, 1_000_000
START = np.datetime64("2012-03-01T00:00:00")
PANDAS = (
    "import pandas as pd; print(len(pd.read_csv('detections.csv', parse_dates=['time']).drop_duplicates()))"
)


def write_study(folder: Path, millions: int) -> None:
    """Bursts of pings in no order, of which 1% are repeats and about 2% come from unknown tags."""
    rng = np.random.default_rng(1)
    tags = [f"A69-1601-{10_000 + number}" for number in range(ANIMALS + 40)]
    receivers = [f"VR2W-{100_000 + number}" for number in range(RECEIVERS)]
    released = {"tag": tags[:ANIMALS], "release_time": START, "release_state": rng.choice(STATES, ANIMALS)}
    pd.DataFrame({"animal": range(ANIMALS), **released}).to_csv(folder / "tags.csv", index=False)
    places = {"receiver": receivers, "station": receivers, "state": np.resize(STATES, RECEIVERS)}
    pd.DataFrame({**places, "start": START, "stop": "2015-12-31"}).to_csv(
        folder / "deployments.csv", index=False
    )
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with (folder / "detections.csv").open("wb") as file:
        file.write(b"time,tag,receiver\n")
        for _ in range(millions):
            bursts = BLOCK // BURST
            delays = rng.integers(45, 135, (bursts, BURST)).cumsum(axis=1)
            seconds = (rng.integers(0, DAYS * 86_400, (bursts, 1)) + delays).ravel()
            tag, receiver = (rng.integers(0, len(names), bursts).repeat(BURST) for names in (tags, receivers))
            rows = np.where(rng.random(BLOCK) < 0.01, rng.integers(0, BLOCK, BLOCK), np.arange(BLOCK))
            columns = [
                START + seconds[rows],
                pa.array(tags).take(tag[rows]),
                pa.array(receivers).take(receiver[rows]),
            ]
            pyarrow.csv.write_csv(pa.table(columns, ["time", "tag", "receiver"]), file, options)
    data = "{detections: detections.csv, tags: tags.csv, deployments: deployments.csv}"
    (folder / "study.yaml").write_text(f"name: scale\nstates: {STATES}\ndata: {data}\nfits: {{}}\n")


def measure(name: str, command: list[str], folder: Path, cap_gb: float | None = None) -> tuple[float, float]:
    def limit() -> None:
        if cap_gb:
            resource.setrlimit(resource.RLIMIT_AS, (int(cap_gb * 1e9),) * 2)

    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, preexec_fn=limit)
    _, status, usage = os.wait4(process.pid, 0)
    wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    if status:
        sys.exit(f"{name} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{name}: {wall:.1f} s wall, {cpu:.1f} s CPU, {peak:.2f} GB in the largest process", flush=True)
    return wall, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("millions", type=int)
    parser.add_argument("--cores", default="2")
    parser.add_argument("--cap-gb", type=float, help="limit each process's address space")
    parser.add_argument("--no-pandas", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, arguments.millions)
        command = [sys.executable, "-m", "snakemake", "results/scale/histories.csv", "--quiet", "all"]
        command += ["--snakefile", str(project_root() / "Snakefile"), "--configfile", "study.yaml"]
        ours = measure("workflow", [*command, "--cores", arguments.cores], folder, arguments.cap_gb)
        rows = (
            pd.read_csv(folder / "results/scale/cleaning.csv")
            .fillna("")
            .set_index(["outcome", "reason"])["rows"]
        )
        print(
            f"{rows['read', '']:,} rows read, {rows['read', ''] - rows['dropped', 'repeat']:,} distinct",
            flush=True,
        )
        if not arguments.no_pandas:
            theirs = measure("pandas", [sys.executable, "-c", PANDAS], folder)
            print(f"ratio: {ours[0] / theirs[0]:.2f} wall, {ours[1] / theirs[1]:.2f} CPU")


if __name__ == "__main__":
    main()
