"""Time `reachmark --help`, beside a Python that does nothing.

python benchmarks/startup.py [--repeats 20]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = {
    "python": [sys.executable, "-c", "pass"],
    "reachmark --help": [str(Path(sys.executable).with_name("reachmark")), "--help"],
}


def seconds(command: list[str]) -> tuple[float, float]:
    """Wall and CPU."""
    wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    repeats = parser.parse_args().repeats
    for name, command in COMMANDS.items():
        wall, cpu = zip(*(seconds(command) for _ in range(repeats)), strict=True)
        print(
            f"{name}: median of {repeats} {statistics.median(wall):.3f} s wall "
            f"(longest {max(wall):.3f}), {statistics.median(cpu):.3f} s CPU"
        )


if __name__ == "__main__":
    main()
