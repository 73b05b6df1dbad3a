"""The real errors of the estimates in the tests of recovery, which hold their standard errors to these.

Run it after changing one of those simulations: python benchmarks/recovery_errors.py
"""

import json
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

import reachmark

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from families import test_populations as populations
from families.sites import test_site_recovery as sites
from site_studies import RECOVERY_ERRORS

SEEDS = range(101, 141)
TESTS = (
    sites.test_autologistic_occupancy_and_its_totals,
    sites.test_coexistence,
    sites.test_two_species_that_compete,
    sites.test_n_occupancy_and_the_warning_about_its_cap,
    sites.test_a_community_and_its_richness,
    populations.test_the_integrated_model_recovers_rates_and_abundance,
)


def main():
    errors, fit = defaultdict(list), reachmark.fit

    def record(table, truth, case):
        errors[case].append(table["estimate"].to_numpy() - truth)

    def with_least_bootstrap(*arguments, **keys):
        return fit(*arguments, **keys | ({"bootstrap": 1} if keys.get("bootstrap") else {}))

    sites.assert_recovers = populations.assert_recovers = record
    with patch.object(reachmark, "fit", with_least_bootstrap):
        for test in TESTS:
            print(test.__name__, flush=True)
            for seed in SEEDS:
                with suppress(AssertionError):  # what a test asserts afterwards does not matter here
                    test(np.random.default_rng(seed))
    assert all(len(rows) == len(SEEDS) for rows in errors.values())
    sizes = {case: np.sqrt(np.mean(np.square(rows), axis=0)) for case, rows in errors.items()}
    lines = [f"{json.dumps(case)}: {[float(f'{size:.3g}') for size in row]}" for case, row in sizes.items()]
    RECOVERY_ERRORS.write_text("{\n " + ",\n ".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
