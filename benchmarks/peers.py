"""Time reachmark beside Stan, JAGS and TMB on the same models, and print the results as Markdown.

    python benchmarks/peers.py
    python benchmarks/peers.py --studies illinois --peers nutpie papers-stan --budget 7200

Use an idle machine with a core for each chain. The peers need R with rjags, TMB and jsonlite. Compiling comes
on top of the budget; it is cached, except that JAGS builds its graph on every run. Unix only.
"""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from peers import tables
from peers.jags import run_jags
from peers.measuring import CACHE, Maximised, Sampled, Schedule
from peers.ours import run_engine, run_mle
from peers.stan import run_stan
from peers.studies import STUDIES, Case, load_case
from peers.tmb import run_tmb

from reachmark.errors import ReachmarkError
from reachmark.runner.steps import plain_errors


@dataclass(frozen=True)
class Peer:
    title: str
    run: Callable[[Case, Schedule, Path], Sampled | Maximised]
    share: float = 0.0  # of the budget; ours take seconds, and are not capped


# Those that may finish early come first, and leave their time to the rest.
PEERS = {
    "nutpie": Peer("reachmark", partial(run_engine, "nutpie")),
    "stan": Peer("reachmark, engine stan", partial(run_engine, "stan")),
    "mle": Peer("reachmark", run_mle),
    "tmb": Peer("TMB, forward algorithm", run_tmb, 1),
    "papers-stan": Peer("Stan, forward algorithm", run_stan, 2),
    "jags": Peer("JAGS, latent states", run_jags, 1),
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--budget", type=float, default=500, help="seconds of fitting in all (%(default)s)")
    parser.add_argument("--chains", type=int, default=2, help="run side by side (%(default)s)")
    parser.add_argument("--warmup", type=int, default=1000, help="iterations a chain (%(default)s)")
    parser.add_argument("--draws", type=int, default=2000, help="kept in each chain (%(default)s)")
    parser.add_argument("--starts", type=int, default=30, help="for maximum likelihood (%(default)s)")
    data = os.environ.get("REACHMARK_DATA")
    parser.add_argument("--data", type=Path, default=data, help="a local folder of the public data sets")
    arguments = parser.parse_args()
    for name, least in {"budget": 1, "chains": 2, "warmup": 20, "draws": 20, "starts": 1}.items():
        if not getattr(arguments, name) >= least:
            parser.error(f"--{name} must be at least {least}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    CACHE.mkdir(parents=True, exist_ok=True)
    load = os.getloadavg()[0]
    cases = [load_case(name, arguments.data, CACHE) for name in STUDIES if name in arguments.studies]
    # Illinois is the slowest for the peers, so it goes last and inherits what the others leave.
    queue = [(peer, case) for name, peer in PEERS.items() if name in arguments.peers for case in cases[::-1]]
    schedule = Schedule(arguments.chains, arguments.warmup, arguments.draws, arguments.starts, 0.0)
    results, failures, left = [], [], arguments.budget
    for k, (peer, case) in enumerate(queue):
        cap = max(1.0, left * peer.share / (sum(later.share for later, _ in queue[k:]) or 1))
        print(f"{case.title}: {peer.title}" + f", up to {cap:.0f} s" * bool(peer.share), file=sys.stderr)
        try:
            with tempfile.TemporaryDirectory() as folder:
                run = peer.run(case, replace(schedule, cap=cap), Path(folder))
        except (ReachmarkError, OSError) as error:
            failures.append(f"{case.title}: {peer.title}: {error}")
            continue
        results.append((case, peer, run))
        left -= run.cost.seconds

    print(f"{platform.platform()}, {os.cpu_count()} cores, load {load:.1f} at the start.")
    print(
        f"{schedule.chains} chains of {schedule.warmup} + {schedule.draws}; budget {arguments.budget:.0f} s."
    )
    for kind, columns, rows_of, notes in [
        (Sampled, tables.SAMPLER_COLUMNS, tables.sampler_rows, tables.SAMPLER_NOTES),
        (Maximised, tables.MLE_COLUMNS, tables.mle_rows, tables.MLE_NOTES),
    ]:
        rows = []
        for case in cases:
            runs = {peer.title: run for of, peer, run in results if of is case and isinstance(run, kind)}
            rows += rows_of(case.title, runs, "reachmark")
        if rows:
            print(f"\n{tables.markdown(columns, rows)}\n\n{notes}")
    if failures:
        sys.exit("\n".join(["\nThese runs failed:", *failures]))


if __name__ == "__main__":
    with plain_errors():
        main()
