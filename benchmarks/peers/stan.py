"""Stan, written the papers' way."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from peers.measuring import HERE, Sampled, Schedule, compiled_once, require_equal, run_together
from peers.studies import Case
from reachmark.files import write_json
from reachmark.inference.cmdstan import compile_afresh, require_cmdstan, with_includes


def compiled_stan(source: Path) -> tuple[Path, float]:
    tool = f"{require_cmdstan()} {with_includes(source)}"
    folder, seconds = compiled_once(source.stem, [], lambda to: compile_afresh(source, to / "program"), tool)
    return folder / "program", seconds


def _read(path: Path) -> pd.DataFrame:
    """A chain that was stopped may end in half a line, or have written nothing."""
    lines = [line for line in path.read_text().split("\n")[:-1] if not line.startswith("#")]
    return pd.read_csv(io.StringIO("\n".join(lines))) if lines else pd.DataFrame()


def _check(case: Case, program: Path, folder: Path) -> None:
    write_json(case.data | {"checking": 1}, data := folder / "check.json")
    write_json(case.probabilities(case.point), point := folder / "point.json")
    command = [
        program,
        "sample",
        "algorithm=fixed_param",
        "num_samples=1",
        f"init={point}",
        "data",
        f"file={data}",
    ]
    run_together([[*command, "output", f"file={folder / 'check.csv'}", "sig_figs=17"]], folder)
    theirs = _read(folder / "check.csv")["log_likelihood"].iloc[0]
    require_equal("Stan", theirs, case.model.log_likelihood(case.point)[0])


def run_stan(case: Case, schedule: Schedule, folder: Path) -> Sampled:
    program, compiling = compiled_stan(HERE / "forward.stan")
    _check(case, program, folder)
    write_json(case.data | {"checking": 0}, data := folder / "data.json")
    command = [
        program,
        "sample",
        f"num_warmup={schedule.warmup}",
        f"num_samples={schedule.draws}",
        "save_warmup=1",
    ]
    command += ["data", f"file={data}", "random", "seed=1"]
    files = [folder / f"chain-{k}.csv" for k in range(schedule.chains)]
    chains = [[*command, f"id={k + 1}", "output", f"file={file}"] for k, file in enumerate(files)]
    cost = replace(run_together(chains, folder, schedule.cap), compile=compiling)

    tables = [_read(file) for file in files]
    # A run that the cap cut short has spent more than its share on warm-up. It is not charged for that.
    credited = max(np.mean([len(table) for table in tables]), 1) * schedule.kept_share
    kept = [table.iloc[schedule.warmup : min(map(len, tables))] for table in tables]
    if kept[0].empty:
        return Sampled(cost, np.zeros((schedule.chains, 0, len(case.model.slots))), credited, None)
    divergences = int(sum(table["divergent__"].sum() for table in kept))
    return Sampled(cost, np.stack([case.in_our_order(table) for table in kept]), credited, divergences)
