"""Trap response and memory, against every path written out."""

import itertools

import numpy as np
import pytest

from reachmark.errors import ReachmarkError
from studies import finite_differences, histories, model_of

ROWS = ["AB0A0", "A00BB", "0CA0C", "B.BA0", "C0000"]


def value_of(model, values, parameter, **labels):
    rows = model.labels["parameter"] == parameter
    for name, label in labels.items():
        if name in model.labels and model.labels.loc[rows, name].notna().any():
            rows &= model.labels[name] == label
    return values[rows.to_numpy()].item()


def by_enumeration(model, values, row):
    first = next(t for t, code in enumerate(row) if code in "ABC")
    total = 0.0
    for length in range(len(row) - first):
        if any(code in "ABC" for code in row[first + length + 1 :]):
            continue
        for rest in itertools.product("ABC", repeat=length):
            path, survival = [row[first], row[first], *rest], value_of(model, values, "survival")
            chance = survival**length * (1 - survival if first + length + 1 < len(row) else 1)
            for k, t in enumerate(range(first + 1, first + length + 1)):
                before, origin, state = path[k : k + 3]
                chance *= value_of(
                    model, values, "movement", came_from=before, origin=origin, destination=state
                )
                p = value_of(model, values, "detection", state=state, seen_last=str(int(row[t - 1] in "ABC")))
                chance *= {".": 1, "0": 1 - p, state: p}.get(row[t], 0)
            total += chance
    return np.log(total)


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        ({"detection": "~ state + seen_last"}, 11),
        ({"movement": "~ origin:destination + returning"}, 9),
        ({"detection": "~ seen_last", "movement": "~ came_from:origin:destination"}, 21),
    ],
)
def test_the_likelihood_is_the_sum_over_every_path(keys, size):
    model = model_of(histories(ROWS, "ABC"), **keys)
    theta = np.random.default_rng(1).normal(size=model.size)
    value, gradient = model.log_likelihood(theta)
    assert model.size == size
    assert value == pytest.approx(sum(by_enumeration(model, model.values(theta), row) for row in ROWS))
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-6
    )


def test_returning_raises_the_odds_of_the_way_back_alone():
    model = model_of(histories(ROWS, "ABC"), movement="~ origin:destination + returning")
    theta = np.random.default_rng(2).normal(size=model.size)
    labels, matrix = model.coefficients()
    effect = (matrix @ theta)[labels["term"] == "returning"].item()

    def log_odds(came_from, destination):
        move, stay = (
            value_of(model, model.values(theta), "movement", came_from=came_from, origin="B", destination=to)
            for to in (destination, "B")
        )
        return np.log(move / stay)

    assert log_odds("A", "A") - log_odds("B", "A") == pytest.approx(effect)
    assert log_odds("A", "C") == pytest.approx(log_odds("B", "C"))


def test_simulated_animals_respond_to_their_own_sightings():
    fixed = {"survival": 1, "detection": [{"seen_last": 1, "value": 0.8}, {"seen_last": 0, "value": 0.3}]}
    model = model_of(histories(["A0000000"], frequency=2000), detection="~ seen_last", fixed=fixed)
    seen = model.simulate(np.zeros(0), np.random.default_rng(0)).sequences.event[:, 1:, 0] > 0
    assert seen[:, 1:][seen[:, :-1]].mean() == pytest.approx(0.8, abs=0.02)
    assert seen[:, 1:][~seen[:, :-1]].mean() == pytest.approx(0.3, abs=0.02)


def test_a_covariate_of_the_same_name_keeps_its_meaning():
    model = model_of(histories(["AA0", "A0A"], seen_last=[0.0, 1.0]), detection="~ seen_last")
    assert model.layout.hidden_states == ("A", "dead")


def test_memory_needs_somewhere_to_come_from():
    with pytest.raises(ReachmarkError, match="needs `movement` among 2 to 12 states"):
        model_of(histories(["AA0"]), survival="~ came_from")
