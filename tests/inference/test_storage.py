import numpy as np
import pandas as pd
import pytest

import reachmark
from reachmark.errors import ReachmarkError
from reachmark.inference.arviz_bridge import import_arviz
from reachmark.inference.fit import Fit
from studies import histories, simulate

STATES = ["=1+1", "007", "NA"]


@pytest.fixture(scope="module")
def data():
    return histories(simulate(120, 4, 0.8, 0.6, np.full((3, 3), 1 / 3)), STATES)


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "mle", "starts": 2, "bootstrap": 3},
        {"method": "mle", "starts": 2, "bootstrap": 0},
        {"method": "mcmc", "warmup": 100, "draws": 40},
    ],
)
def test_a_fit_comes_back_as_it_was_stored(data, keys, tmp_path):
    fit = reachmark.fit(data, survival="~ time", detection="~ state + time", **keys)
    fit.save(tmp_path)
    again = Fit.load(tmp_path)
    pd.testing.assert_frame_equal(again.estimates, fit.estimates, check_dtype=False)
    assert np.array_equal(again.draws.values, fit.draws.values) and np.array_equal(
        again.draws.theta, fit.draws.theta
    )
    assert again.point == pytest.approx(fit.point)
    assert ",=1+1" not in (tmp_path / "estimates.csv").read_text()


def test_arviz_opens_the_posterior_with_its_labels_and_damage_is_noticed(data, tmp_path):
    fit = reachmark.fit(data, "mcmc", warmup=100, draws=1000)
    fit.save(tmp_path)
    file = tmp_path / "posterior.nc"
    copy = tmp_path / "copy.nc"  # ArviZ keeps its file open
    copy.write_bytes(file.read_bytes())
    opened = import_arviz().from_netcdf(copy)
    movement = opened.posterior["movement"]
    assert movement.dims == ("chain", "draw", "origin", "destination") and list(movement["origin"]) == STATES
    assert float(movement.sel(origin="007", destination="NA").mean()) == pytest.approx(
        fit.estimates["estimate"][7]
    )
    assert opened.sample_stats["diverging"].shape == (4, 1000)

    content = bytearray(file.read_bytes())
    content[content.index(fit.draws.values[0, 0, 5].tobytes())] ^= 1
    file.write_bytes(content)
    with pytest.raises(ReachmarkError, match="damaged"):
        Fit.load(tmp_path)
