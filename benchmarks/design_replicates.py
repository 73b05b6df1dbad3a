"""Time the simulate-and-refit study on a finished run of the default study.

python benchmarks/design_replicates.py results/illinois [--fit mle] [--replicates 200]
"""

import argparse
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from reachmark.analyses.array.design import design, refit_replicates
from reachmark.analyses.management.keys import DesignOption
from reachmark.analyses.management.sample import Sample
from reachmark.analyses.management.steps import Fitted
from reachmark.runner.loading import load_study
from reachmark.version import project_root

OPTIONS = {"as run": DesignOption(), "twice the tags": DesignOption(tags=2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--study", type=Path, default=project_root() / "config" / "config.yaml")
    parser.add_argument("--fit", default="mle")
    parser.add_argument("--replicates", type=int, default=200)
    given = parser.parse_args()
    plan = load_study(given.study).plans()[given.fit]
    histories, summary = (
        given.results / "prepared" / "histories.parquet",
        given.results / "fits" / given.fit / "summary.json",
    )
    fitted = Fitted.load(histories, plan.model_dump_json(), summary)
    for name, option in OPTIONS.items():
        planned = design(Sample.of(fitted.fit, 1), fitted.histories, plan.model, option)
        refit_replicates(planned, [0], seed=1)  # loads the kernels
        wall, cpu = time.perf_counter(), time.process_time()
        refit_replicates(planned, range(given.replicates), seed=1)
        print(
            f"{name}: {planned.model.sequences.weight.sum():.0f} animals, {given.replicates} replicates, "
            f"{time.perf_counter() - wall:.1f} s wall, {time.process_time() - cpu:.1f} s CPU"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
