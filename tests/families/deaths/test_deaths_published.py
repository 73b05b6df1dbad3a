"""Real data with observed deaths, against MARK's printed values."""

import numpy as np
import pytest

import reachmark
from studies import rows_of


def fit(file, family, read=None, **keys):
    data = reachmark.read_histories(file, data_type=family, **(read or {}))
    return reachmark.fit(data, family=family, bootstrap=0, starts=4, **keys)


def criteria(found):
    return found.summary["neg2loglik"], found.summary["aicc"]


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("mark_inp/blckduck.inp", {"covariates": ["BirdAge", "Weight", "Wing_Len", "condix"]}),
        ("black_ducks/Blackduck.rda", {}),
    ],
)
def test_the_black_ducks(file, read, public_data):
    condition = fit(public_data / file, "known_fate", read, survival="~ condix")
    assert criteria(condition) == pytest.approx((132.5408, 136.5835), abs=5e-5)
    assert condition.coefficients["estimate"].tolist() == pytest.approx([-1.4613710, 0.9746188], abs=1e-5)
    assert condition.coefficients["se"].tolist() == pytest.approx([3.3187394, 0.7843054], rel=1e-5)
    wing = fit(public_data / file, "known_fate", read, survival="~ Wing_Len")
    assert criteria(wing) == pytest.approx((134.1435, 138.1862), abs=5e-5)
    constant = rows_of(fit(public_data / file, "known_fate", read), "survival").iloc[0]
    assert (constant["estimate"], constant["se"]) == pytest.approx((266 / 284, (266 * 18 / 284**3) ** 0.5))


@pytest.mark.parametrize(
    ("survival", "published", "parameters"),
    [
        ("~ 1", (65396.247, 65482.337), 43),
        ("~ Time", (65299.056, 65387.150), 44),
        ("~ time", (65196.072, 65362.404), 83),
    ],
)
def test_the_mallards(survival, published, parameters, public_data):
    file = public_data / "mallard_california" / "california-male-mallard.inp"
    found = fit(file, "recovery", survival=survival, recovery="~ time")
    assert criteria(found) == pytest.approx(published, abs=1e-3)
    assert len(found.coefficients) == parameters
    if survival == "~ 1":
        assert rows_of(found, "survival")[["estimate", "se"]].iloc[0].tolist() == pytest.approx(
            [0.6480665, 0.0036390], abs=2e-7
        )
        assert rows_of(found, "recovery")["estimate"][:2].tolist() == pytest.approx(
            [0.0729712, 0.0887621], abs=2e-7
        )
        # With a constant survival, Seber's form is the same model: f = (1 - S) r.
        seber = fit(file, "recovery", recovery="~ time", form="seber")
        assert criteria(seber) == pytest.approx(published, abs=1e-3)
        assert rows_of(seber, "recovery")["estimate"].iloc[0] == pytest.approx(
            0.0729712 / (1 - 0.6480665), abs=1e-6
        )


def test_the_live_dead_geese(public_data):
    by_group = dict.fromkeys(["survival", "detection", "recovery", "fidelity"], "~ group")
    file = public_data / "geese_live_dead" / "live_dead_enhist_clean.inp"
    found = fit(file, "live_dead", {"groups": ["adult", "young"]}, **by_group)
    assert criteria(found) == pytest.approx((8723.1124, 8739.1304), abs=1e-4)
    published = {
        "survival": [0.0037502, 0.0158655],
        "detection": [0.30856, 0.13127],
        "recovery": [0.2226240, 0.22566],
    }
    for name, values in (published | {"fidelity": [1, 1]}).items():
        assert np.abs(rows_of(found, name)["estimate"] - values).max() < 1e-5
