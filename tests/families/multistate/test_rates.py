"""Movement as rates, against SciPy's matrix exponential and the textbook forward algorithm."""

import numpy as np
import pytest
from scipy.linalg import expm

import reachmark
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from studies import by_forward_algorithm, finite_differences, histories, model_of, rows_of, simulate

INTERVALS = [1, 0.5, 6, 1, np.nan]
RATES = {"movement_as": "rates"}


def generator(model, theta, states, **index):
    table = model.labels.assign(value=model.values(theta)).query("parameter == 'movement_rate'")
    for name, value in index.items():
        table = table[table[name] == value]
    rates = np.zeros((len(states), len(states)))
    rates[table["origin"].map(states.index), table["destination"].map(states.index)] = table["value"]
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize(
    ("keys", "count"),
    [({}, 6), ({"moves": "any"}, 12), ({"movement": "~ direction"}, 2), ({"forbidden": [("B", "A")]}, 5)],
)
def test_the_likelihood_moves_by_the_exponential_over_each_interval(keys, count):
    data = histories(["AD0CB", "B0B00", "0C0D0", "D000B"], "ABCD", occasions={"interval": INTERVALS})
    model = model_of(data, fixed={"survival": 0.9, "detection": 0.6}, **RATES, **keys)
    theta = np.random.default_rng(1).normal(size=model.size)
    rates, lengths = generator(model, theta, "ABCD"), np.nan_to_num(INTERVALS)
    survival, moves = np.outer(0.9**lengths, np.ones(4)), [expm(rates * length) for length in lengths]
    expected = sum(by_forward_algorithm(row, survival, np.full((5, 4), 0.6), moves) for row in data.events)
    value, gradient = model.log_likelihood(theta)
    assert model.size == count and value == pytest.approx(expected, abs=1e-11)
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-7
    )
    shown = (model.labels["parameter"] == "movement").to_numpy()
    assert model.values(theta)[shown] == pytest.approx(expm(rates).ravel(), abs=1e-13)
    slopes = finite_differences(lambda x: model.values(x)[shown], theta).T
    assert model.jacobian(theta)[shown] == pytest.approx(slopes, abs=1e-8)


def test_each_class_and_each_size_has_its_own_matrix():
    data = histories(["AB0", "BA0", "A0C"] * 4, "ABC", length=np.arange(12.0))
    model = model_of(data, mixture=2, movement="~ direction + mixture + length", **RATES)
    theta = np.random.default_rng(2).normal(size=model.size)
    table = model.labels.assign(value=model.values(theta)).query("parameter == 'movement'")
    assert len(table) == 2 * 3 * 9
    for (mixture, length), rows in table.groupby(["mixture", "length"]):
        rates = generator(model, theta, "ABC", mixture=mixture, length=length)
        assert rows["value"].to_numpy() == pytest.approx(expm(rates).ravel())


@pytest.mark.parametrize("log_rates", [(-25, -25), (18, -9), (15, 15)])
def test_tiny_and_stiff_rates_keep_their_digits(log_rates):
    model = model_of(histories(["AB", "BA"], "AB"), fixed={"survival": 1, "detection": 1}, **RATES)
    up, down = np.exp(log_rates)
    expected = np.log(up * down * (np.expm1(-up - down) / (up + down)) ** 2)
    assert model.log_likelihood(np.array(log_rates, float))[0] == pytest.approx(expected, abs=1e-6)


def test_a_move_never_seen_has_the_limit_of_a_poisson_count():
    data = histories(["AA", "BB", "BA"], "AB", frequency=[100, 90, 10])
    fit = reachmark.fit(data, fixed={"survival": 1, "detection": 1}, **RATES)
    move, rate = (
        rows_of(fit, name, origin="A", destination="B").iloc[0] for name in ("movement", "movement_rate")
    )
    assert (move["status"], rate["status"]) == ("boundary", "boundary")
    # With two states and one interval, rates only rename the two binomial chances.
    assert move["upper"] == pytest.approx(1 - 0.025**0.01, rel=2e-3)
    assert move["upper"] < rate["upper"] < 1.1 * move["upper"]


@pytest.mark.parametrize("method", ["mle", "mcmc"])
def test_a_fit_recovers_the_rates(method):
    rates = np.array([[-0.4, 0.4, 0], [0.2, -0.7, 0.5], [0, 0.3, -0.3]])
    fit = reachmark.fit(histories(simulate(1500, 6, 0.9, 0.7, expm(rates)), "ABC"), method, **RATES)
    rows = rows_of(fit, "movement_rate")
    assert fit.summary["converged"] and (rows["se"] < 0.06).all()
    assert (np.abs(rows["estimate"] - [0.4, 0.2, 0.5, 0.3]) < 3 * rows["se"]).all()


def test_any_move_survives_storage():
    stored = MultistateModel(moves="any", **RATES).model_dump(exclude_defaults=True)
    assert MultistateModel(**stored).moves == "any" and MultistateModel(**RATES).moves == "adjacent"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priors": {"movement_rate": {"dirichlet": 1}}}, "for its logarithm"),
        ({"priors": {"movement": {"dirichlet": 1}}}, "movement_rate"),
        ({"movement": "~ returning"}, "one move an interval"),
        ({"engine": "stan"}, "no Stan program"),
    ],
)
def test_what_rates_cannot_take_is_refused(keys, message):
    with pytest.raises(ReachmarkError, match=message):
        reachmark.fit(histories(["AB0", "BAA"], "AB"), "mcmc", **RATES, **keys)
