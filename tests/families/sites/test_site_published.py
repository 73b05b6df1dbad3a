"""The models of sites on real data, against published figures and other programs. See docs/validation.md."""

from dataclasses import replace

import numpy as np
import pytest

from reachmark.families.fitting import fit_plan
from studies import example, fit_example

QUICK = {"starts": 2, "bootstrap": 0}


def coefficient(fit, parameter, term):
    return fit.coefficients.set_index(["parameter", "term"]).loc[(parameter, term)]


@pytest.mark.parametrize(
    ("name", "published", "in_r"),
    [
        ("constant", 5193.50, 5193.4973),
        ("yearly_detection", 5111.32, 5111.3086),
        ("yearly_turnover", 5170.54, 5170.5233),
        ("yearly", 5127.63, 5127.6112),
    ],
)
def test_crossbills_against_unmarked(name, published, in_r, public_data):
    """`in_r` is from a plain forward algorithm under R's optim, and is up to 0.02 below the published."""
    aic = fit_example("crossbill", name, public_data, **QUICK).summary["aic"]
    assert aic == pytest.approx(in_r, abs=1e-4) and aic == pytest.approx(published, abs=0.025)


@pytest.mark.slow
def test_barred_owls_against_the_papers_own_program(public_data):
    """That program gives each later year the records of the year before, so this test does too."""
    plans, data = example("barred_owls", public_data)
    year = np.r_[0, 0:25]
    visits = data.visits.iloc[np.arange(len(data.visits)).reshape(158, 26, -1)[:, year].ravel()]
    shifted = replace(data, detected=data.detected[:, :, year], visits=visits.reset_index(drop=True))
    abundance, occupancy = (
        fit_plan(shifted, plans[name].model_copy(update={"fit": plans[name].fit.model_copy(update=QUICK)}))
        for name in ("abundance", "occupancy")
    )
    assert [abundance.summary["aic"], occupancy.summary["aic"]] == pytest.approx(
        [7796.20, 7825.01], abs=0.005
    )
    effect = coefficient(abundance, "gains", "I(density - 1)")
    assert [effect["estimate"], effect["se"]] == pytest.approx([0.8, 0.1], abs=0.05)


@pytest.mark.slow
def test_the_autologistic_effect_of_barred_owls_is_near_the_papers(public_data):
    # Four years without any colonisation by spotted owls would each need a slow profile.
    fixed = {"colonisation_b": [{"time": ["2004", "2005", "2008", "2010"], "value": 0}]}
    model = example("owls", public_data)[0]["mle"].model
    keys = {"fixed": type(model)(family=model.family, fixed=fixed).fixed}
    effect = coefficient(
        fit_example("owls", "mle", public_data, keys, **QUICK), "colonisation_a", "I(neighbours - 0.5)"
    )
    assert abs(effect["estimate"] - 4.2) < 0.3 and round(effect["se"], 1) == 0.6  # within half its SE
