"""Offsets, curves and covariates by animal and occasion, in whole models."""

import numpy as np
import pytest
from scipy.special import expit

import reachmark
from reachmark.errors import ReachmarkError
from reachmark.notes import doubts_among
from studies import by_forward_algorithm, histories, model_of, rows_of, simulate

COUNT, LENGTH = 240, 5
MASS = np.random.default_rng(1).normal(size=(COUNT, LENGTH)).round(2)
EVENTS = simulate(COUNT, LENGTH, lambda animal, t, _: expit(1 + MASS[animal, t]), 0.7)


def with_mass(mass=MASS, occasions=range(LENGTH), **others):
    return histories(EVENTS, **{f"mass{t + 1}": mass[:, t] for t in occasions}, **others)


def fit(data, **formulas):
    return reachmark.fit(data, bootstrap=0, starts=2, **formulas)


def test_each_occasion_takes_its_own_column_and_an_offset_has_no_coefficient():
    found = fit(with_mass(), survival="~ mass", detection="~ offset(mass / 2)")
    a, b, c = found.coefficients["estimate"]
    by_hand = sum(
        by_forward_algorithm(
            events, expit(a + b * mass)[:, None], expit(c + mass / 2)[:, None], np.ones((LENGTH, 1, 1))
        )
        for events, mass in zip(EVENTS, MASS, strict=True)
    )
    assert found.summary["neg2loglik"] == pytest.approx(-2 * by_hand)


@pytest.mark.parametrize("curve", ["poly(x, 3)", "bs(x)", "I((x - 2.5)^3) + I((x / 2)^2) + x"])
def test_a_cubic_is_one_model_however_it_is_written(curve):
    data = histories(EVENTS, x=MASS[:, 0])
    plain, other = (fit(data, survival=f"~ {terms}") for terms in ("x + I(x * x) + I(x * x * x)", curve))
    assert other.summary["neg2loglik"] == pytest.approx(plain.summary["neg2loglik"])
    shown = rows_of(other, "survival")
    cubic = np.polyval(plain.coefficients["estimate"][3::-1], shown["x"].astype(float))
    assert shown["estimate"].to_numpy() == pytest.approx(expit(cubic), abs=1e-4)


def test_a_column_or_a_value_that_is_needed_is_named():
    short = with_mass(occasions=range(LENGTH - 1))
    model_of(short, survival="~ mass")
    with pytest.raises(ReachmarkError, match="on occasion '5', which has no column"):
        model_of(short, detection="~ mass")
    gap = MASS.copy()
    gap[1, 0] = np.nan  # before its release
    model_of(with_mass(gap), survival="~ mass")
    gap[1, 2] = np.nan
    with pytest.raises(ReachmarkError, match="'mass3' is missing for animal 'a1'"):
        model_of(with_mass(gap), survival="~ mass")


@pytest.mark.parametrize(
    ("mass", "formula", "doubt"),
    [
        (MASS, "~ mass + I(site == 3)", None),
        (MASS * (EVENTS > 0), "~ mass", "whenever an animal is not seen"),
        (MASS, "~ I(site == 4)", "never varies"),
        (MASS, "~ I(site == 1 or 2)", "never varies"),
    ],
)
def test_a_term_that_cannot_mean_what_it_says_is_doubted(mass, formula, doubt):
    model = model_of(with_mass(mass, site=np.arange(COUNT) % 3 + 1.0), survival=formula)
    assert [doubt in text for text in doubts_among(model.notes)] == [True] * bool(doubt)
