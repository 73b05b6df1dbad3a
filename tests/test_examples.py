"""The examples on real data: each can be built, and the quick ones converge."""

import numpy as np
import pytest

from reachmark.runner.steps.check import check_study
from reachmark.version import project_root
from studies import example, fit_example

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        *((name, "no problems found.") for name in ("owls", "owls_coexistence", "sky_islands")),
        ("crossbill_closed", "without 162 row(s) of histories. See above."),  # squares with no crossbill
        ("brown_trout", "with 1 warning(s). See above."),  # no trout is recaptured on the last trip
    ],
)
def test_the_example_passes_its_check(name, ending, public_data):
    lines = check_study(project_root() / "config" / "examples" / f"{name}.yaml", public_data)
    assert lines[-1].endswith(ending)


def test_21_435_geese_outweigh_either_prior(public_data):
    mle = fit_example("geese", "mle", public_data, bootstrap=0).estimates
    for name in ("uninformative", "informative"):
        posterior = fit_example("geese", name, public_data).estimates
        assert (np.abs(posterior["estimate"] - mle["estimate"]) < 0.5 * mle["se"]).all()


@pytest.mark.parametrize("name", ["carp", "demer", "eels", "shearwater", "rainbow_trout"])
def test_the_example_converges_by_every_method(name, public_data):
    for fit, plan in example(name, public_data)[0].items():
        keys = {"bootstrap": 0} if plan.fit.method == "mle" else {}
        assert fit_example(name, fit, public_data, **keys).summary["converged"], fit
