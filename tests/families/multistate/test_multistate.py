"""Each model key, against a likelihood written out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from reachmark.errors import ReachmarkError
from reachmark.inference.labels import describe
from studies import by_forward_algorithm, finite_differences, histories, model_of, rates


def at_random_point(model):
    """theta, the log-likelihood there, and the estimates by name. The gradient is checked on the way."""
    theta = np.random.default_rng(5).normal(size=model.size)
    value, gradient = model.log_likelihood(theta)
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-7
    )
    assert model.log_likelihood(theta, "forward-backward")[0] == pytest.approx(value)
    names = [describe(label) for _, label in model.labels.iterrows()]
    assert len(set(names)) == len(names)
    return theta, value, dict(zip(names, model.values(theta), strict=True))


def test_survival_is_raised_to_the_length_of_each_interval():
    _, value, q = at_random_point(model_of(histories(["AA0"], occasions={"interval": [0.5, 3.0, np.nan]})))
    phi, p = q["survival"], q["detection"]
    assert value == pytest.approx(np.log(phi**0.5 * p * (1 - phi**3 * p)))


def test_fixed_survival_is_raised_to_the_interval_too():
    data = histories(["AA"], occasions={"interval": [2.0, np.nan]})
    _, value, q = at_random_point(model_of(data, fixed={"survival": 0.5}))
    assert value == pytest.approx(np.log(0.25 * q["detection"]))


def test_an_occasion_not_sampled_has_no_detection_parameter():
    _, value, q = at_random_point(model_of(histories(["A.A"]), detection="~ time"))
    assert list(q) == ["survival", "detection (time 3)"]
    assert value == pytest.approx(np.log(q["survival"] ** 2 * q["detection (time 3)"]))


def test_a_state_with_nothing_listening_has_detection_zero():
    model = model_of(histories(["A0A"], effort=[[1], [0], [2]]))
    _, value, q = at_random_point(model)
    assert value == pytest.approx(np.log(q["survival"] ** 2 * q["detection"]))


def test_a_season_in_which_nothing_ever_listens_is_shown_as_fixed():
    data = histories(
        ["A0A"],
        effort=[[1], [0], [2]],
        occasions={"start": pd.to_datetime(["2020-01-01", "2020-04-01", "2020-07-01"])},
    )
    model = model_of(data, detection="~ season")
    assert at_random_point(model)[2]["detection (season spring)"] == 0
    assert model.is_fixed.tolist() == [False, True, False]


def test_an_animal_first_seen_on_the_last_occasion_adds_nothing():
    with_it, without = (at_random_point(model_of(histories(rows)))[1] for rows in (["AA0", "00A"], ["AA0"]))
    assert with_it == pytest.approx(without)


def test_groups_and_individual_covariates():
    length = np.arange(12.0) + 500
    data = histories(["AA0", "A0A", "A00"] * 4, sex=list("mf") * 6, length=length, unused=np.nan)
    model = model_of(data, survival="~ sex + scale(length)")
    theta, value, q = at_random_point(model)
    labels, combinations = model.coefficients()
    intercept, male, slope, _ = combinations @ theta
    phi = expit(
        intercept + male * (np.arange(12) % 2 == 0) + slope * (length - length.mean()) / length.std(ddof=1)
    )
    shared = np.full((3, 1), q["detection"]), np.ones((3, 1, 1))
    assert labels["term"].tolist() == ["Intercept", "sex[m]", "scale(length)", "Intercept"]
    assert value == pytest.approx(
        sum(
            by_forward_algorithm(e, np.full((3, 1), s), *shared)
            for e, s in zip(data.events, phi, strict=True)
        )
    )
    assert q["survival (sex f, length 505.5)"] == pytest.approx(expit(intercept))


def test_time_since_release():
    _, value, q = at_random_point(model_of(histories(["0AAA", "AA0A"]), survival="~ I(since_release == 0)"))
    new, old, p = q["survival (since_release 0)"], q["survival (since_release 1)"], q["detection"]
    assert q["survival (since_release 2)"] == old != new
    assert value == pytest.approx(np.log(new**2 * old**3 * p**4 * (1 - p)))


def test_covariates_of_the_occasion_and_of_the_state():
    stage = pd.DataFrame({"time": list("112233"), "state": list("ABABAB"), "stage": [1.0, 5, 2, 7, 4, 3]})
    data = histories(["AB0", "B0A"], "AB", occasions={"heat": [10.0, 20, 15]})
    data = type(data)(**{**vars(data), "state_covariates": stage})
    model = model_of(data, detection="~ heat", movement="~ 0 + stage")
    theta, value, q = at_random_point(model)
    slope = (model.coefficients()[1] @ theta)[-1]
    assert q["movement (B to A, time 2)"] == pytest.approx(expit(slope * 7))
    assert value == pytest.approx(
        sum(by_forward_algorithm(events, *rates(model, theta, data)) for events in data.events)
    )


def test_distance_and_direction():
    model = model_of(histories(["AB", "CA"], "ABC"), movement="~ distance + direction")
    theta, _, q = at_random_point(model)
    intercept, by_distance, upstream = (model.coefficients()[1] @ theta)[2:]
    assert q["movement (A to C)"] / q["movement (A to A)"] == pytest.approx(
        np.exp(intercept + 2 * by_distance + upstream)
    )
    assert q["movement (C to B)"] / q["movement (C to C)"] == pytest.approx(np.exp(intercept + by_distance))


@pytest.mark.parametrize("keys", [{"moves": "adjacent"}, {"forbidden": [["A", "C"], ["C", "A"]]}])
def test_forbidden_moves(keys):
    model = model_of(histories(["AB0", "C0A"], "ABC"), **keys)
    q = at_random_point(model)[2]
    assert (model.size, q["movement (A to C)"], q["movement (C to A)"]) == (6, 0, 0)


@pytest.mark.parametrize("destination", "AB")
def test_a_row_with_a_fixed_move_still_sums_to_one(destination):
    fixed = {"movement": [{"origin": "A", "destination": destination, "value": 0.8}]}
    q = at_random_point(model_of(histories(["AB0", "C0A"], "ABC"), fixed=fixed))[2]
    assert q[f"movement (A to {destination})"] == 0.8
    assert sum(q[f"movement (A to {state})"] for state in "ABC") == pytest.approx(1)


def test_an_unobservable_state():
    model = model_of(histories(["A0A"], "AU"), unobservable=["U"])
    _, value, q = at_random_point(model)
    p, stay = q["detection (state A)"], q["movement (A to A)"]
    routes = stay * (1 - p) * stay + q["movement (A to U)"] * q["movement (U to A)"]
    assert model.kernel == "m-array"
    assert value == pytest.approx(np.log(q["survival"] ** 2 * routes * p))


def test_uncertain_states():
    model = model_of(histories(["?B"], "AB", uncertain="?"))
    _, value, q = at_random_point(model)
    start = sum(
        q[f"initial (state {s})"] * q[f"assignment (state {s}, event ?)"] * q[f"movement ({s} to B)"]
        for s in "AB"
    )
    assert model.kernel == "forward-backward"
    assert value == pytest.approx(
        np.log(start * q["survival"] * q["detection"] * q["assignment (state B, event B)"])
    )


def test_a_mixture_of_animals():
    _, value, q = at_random_point(model_of(histories(["A0A"]), mixture=2, detection="~ mixture"))
    by_class = [q[f"mixture (mixture {k})"] * (p := q[f"detection (mixture {k})"]) * (1 - p) for k in "12"]
    assert value == pytest.approx(np.log(q["survival"] ** 2 * sum(by_class)))


def test_a_transition_as_a_product_of_steps():
    model = model_of(
        histories(["aB"], "aAbB"),
        attributes={"size": ["small", "large"] * 2, "place": ["west", "west", "east", "east"]},
        survival="~ size",
        steps={
            "growth": {"changes": "size", "formula": "~ place", "forbidden": [["large", "small"]]},
            "movement": {"changes": "place", "formula": "~ origin:size"},
        },
    )
    _, value, q = at_random_point(model)
    steps = (
        "survival (size small)",
        "growth (small to large, place west)",
        "movement (west to east, size large)",
        "detection",
    )
    assert value == pytest.approx(sum(np.log(q[name]) for name in steps))


def test_battery_and_censoring_at_expiry():
    data = histories(["AA000"], expiry=[3])
    _, censored, q = at_random_point(model_of(data, censor_at_expiry=True))
    seen = q["survival"] * q["detection"]
    assert censored == pytest.approx(np.log(seen * (1 - seen)))
    _, value, q = at_random_point(model_of(data, battery="~ 1"))
    seen, lasts = q["survival"] * q["detection"], q["battery"]
    assert value == pytest.approx(np.log(seen * (1 - seen) * lasts**2 * (1 - lasts)))


def test_random_effects_are_scaled_by_their_standard_deviation():
    model = model_of(
        histories(["AA0A", "A0A0"]), "mcmc", survival="~ 1 + (1 | time)", detection="~ (1 | animal)"
    )
    theta, _, q = at_random_point(model)
    survival, detection = model.parameters
    logits = (
        theta[survival.columns]
        + q["survival_sd (effect 1 | time)"] * theta[survival.random_effects[0].columns]
    )
    assert [q[f"survival (time {t})"] for t in "123"] == pytest.approx(expit(logits))
    assert q["detection"] == pytest.approx(expit(theta[detection.columns][0]))
    assert model.kernel == "m-array"


def test_more_than_ten_states_keep_their_order():
    states = [str(k) for k in range(12, 0, -1)]
    labels = model_of(histories([[1, 12], [3, 2]], states), detection="~ state").labels
    assert labels["state"].dropna().tolist() == states == labels["destination"].dropna().tolist()[:12]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"survival": "~ stat"}, "uses 'stat', which is not a variable. Did you mean 'state'"),
        ({"survival": "~ season"}, "needs dates"),
        ({"survival": "~ mass"}, "'mass', which is missing for animal 'a1'"),
        ({"survival": "~ destination"}, "not a variable"),
        ({"movement": "~ origin:destination"}, "'origin' in movement has two meanings"),
        ({"moves": "adjacent"}, r"history of animal 'a0': A \(1\), C \(2\)"),
        ({"unobservable": ["c"]}, "Did you mean 'C'"),
        ({"fixed": {"survivl": 1}}, "Did you mean 'survival'"),
        ({"fixed": {"detection": [{"time": "9", "value": 0}]}}, "names time '9'"),
        ({"fixed": {"movement": 0.6}}, r"movement \(origin A\) sum to 1.2"),
        ({"battery": "~ 1"}, "expiry_time"),
    ],
)
def test_faults_are_named(keys, message):
    covariates = {"mass": [1, np.nan], **({"origin": ["wild", "farm"]} if "movement" in keys else {})}
    with pytest.raises(ReachmarkError, match=message):
        model_of(histories(["AC0", "B0A"], "ABC", **covariates), **keys)
