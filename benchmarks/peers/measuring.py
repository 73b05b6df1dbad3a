"""What a run reports, and running processes under a clock and a memory gauge."""

import hashlib
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from reachmark.errors import ReachmarkError
from reachmark.models.parameter import Array
from reachmark.system import cache_root

HERE = Path(__file__).parent
CACHE = cache_root() / "benchmarks"


@dataclass(frozen=True)
class Schedule:
    chains: int
    warmup: int
    draws: int
    starts: int
    cap: float  # seconds

    @property
    def kept_share(self) -> float:
        return self.draws / (self.warmup + self.draws)


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float
    compile: float
    peak_mb: float


@dataclass(frozen=True)
class Sampled:
    cost: Cost
    values: Array  # (chains, kept draws, Q)
    # The draws a chain that the ESS is credited for. See `run_stan`.
    credited: float
    divergences: int | None


@dataclass(frozen=True)
class Maximised:
    cost: Cost
    neg2loglik: Array  # by start


def require_equal(peer: str, theirs: float, ours: float) -> None:
    if not abs(theirs - ours) <= 1e-8 * abs(ours):
        raise ReachmarkError(f"{peer} fits another model: its log density is {theirs}, where ours is {ours}.")


def compiled_once(
    name: str, sources: Iterable[Path], compile_in: Callable[[Path], Any], tool: Any = ""
) -> tuple[Path, float]:
    """The folder that `compile_in` filled for these sources, and the seconds that it took."""
    key = hashlib.sha256(b"".join([str(tool).encode(), *(source.read_bytes() for source in sources)]))
    folder = CACHE / f"{name}-{key.hexdigest()[:12]}"
    if not (record := folder / "seconds").exists():
        folder.mkdir(parents=True, exist_ok=True)
        began = time.perf_counter()
        compile_in(folder)
        record.write_text(str(time.perf_counter() - began))
    return folder, float(record.read_text())


def run_together(
    commands: Sequence[Sequence[Any]], folder: Path, cap: float = float("inf"), **options: Any
) -> Cost:
    """Run side by side, until done or `cap` seconds. Memory is summed over them and their children."""
    began, cpu, peak = time.perf_counter(), {}, 0
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("w"))
        processes = []
        for command in commands:
            process = psutil.Popen(list(map(str, command)), stdout=log, stderr=subprocess.STDOUT, **options)
            stack.callback(_stop, process)
            processes.append(process)
        while (running := [p for p in processes if p.poll() is None]) and time.perf_counter() - began < cap:
            with suppress(psutil.Error):
                family = [member for p in running for member in (p, *p.children(recursive=True))]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            # Looking takes time from the runs, so a long one is looked at less often.
            time.sleep(min(0.05 + (time.perf_counter() - began) / 100, 2.0))
        seconds = time.perf_counter() - began
        if any(process.returncode for process in processes):
            raise ReachmarkError(f"{commands[0][0]} failed:\n{(folder / 'log').read_text()[-2000:]}")
    return Cost(seconds, sum(cpu.values()), 0.0, peak / 1e6)


def _stop(process: psutil.Popen) -> None:
    if process.poll() is None:
        process.kill()
        process.wait()
