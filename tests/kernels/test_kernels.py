"""Both kernels against enumeration, a plain forward algorithm and finite differences."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachmark.inference.optimiser import Optimiser
from reachmark.kernels import likelihood, paths
from reachmark.kernels.exponential import exp_in_place
from reachmark.kernels.jit import kernel as callable_kernel
from reachmark.kernels.search import search_objective
from studies import (
    by_forward_algorithm,
    every_path,
    finite_differences,
    histories,
    illinois,
    model_of,
    rates,
    simulate,
)

KERNELS = ["m-array", "forward-backward"]


@st.composite
def small_studies(draw):
    states, length = "ABC"[: draw(st.integers(1, 3))], draw(st.integers(2, 5))
    row = st.text(states + "00.", min_size=length, max_size=length).filter(
        lambda text: set(text) & set(states)
    )
    rows = [states[0] + "0" * (length - 1), *draw(st.lists(row, max_size=5))]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    removed = np.append(False, rng.random(len(rows) - 1) < 0.3)
    data = histories(rows, states, frequency=rng.integers(1, 9, len(rows)) / 2, removed=removed)
    model = model_of(
        data,
        survival=draw(st.sampled_from(["~ 1", "~ state + time"])),
        detection=draw(st.sampled_from(["~ state", "~ state:time"])),
        movement=draw(st.sampled_from(["~ origin:destination", "~ distance + time"])),
    )
    return data, model, rng.normal(0, 1.5, model.size)


@settings(max_examples=20)
@given(small_studies())
def test_kernels_equal_the_sum_over_every_path_and_the_forward_algorithm(study):
    data, model, theta = study
    given_rates = rates(model, theta, data)
    cases = [
        (events, *given_rates, last if removed else None)
        for events, last, removed in zip(data.events, data.last_seen, data.removed, strict=True)
    ]
    enumerated = np.log([sum(every_path(*case).values()) for case in cases])
    assert enumerated == pytest.approx([by_forward_algorithm(*case) for case in cases], abs=1e-12)
    assert model.kernel == "m-array"
    assert model.log_likelihood_by_history(theta) == pytest.approx(enumerated, abs=1e-11)
    for kernel in KERNELS:
        value, gradient = model.log_likelihood(theta, kernel)
        assert value == pytest.approx(data.frequency @ enumerated, abs=1e-10)
        assert gradient == pytest.approx(
            finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-7
        )


@settings(max_examples=20)
@given(small_studies(), st.integers(2, 3), st.booleans())
def test_a_mixture_by_pieces_equals_the_forward_algorithm(study, classes, one_is_never_seen):
    data, rng = study[0], np.random.default_rng(classes)
    fixed = {"detection": [{"mixture": "2", "state": "A", "value": 0}]} if one_is_never_seen else {}
    formulas = {"survival": "~ mixture + time", "detection": "~ state + mixture"}
    model = model_of(data, mixture=classes, fixed=fixed, **formulas)
    theta = rng.normal(0, 1.5, model.size)
    assert len(model.classes) == classes and model.packed.arrays.marray.history_start.size
    (value, gradient), (wanted, slopes) = (model.log_likelihood(theta, k) for k in (None, "forward-backward"))
    assert value == pytest.approx(wanted, abs=1e-10)
    assert gradient == pytest.approx(slopes, abs=1e-9)


def test_a_long_history_in_a_mixture_does_not_underflow():
    model = model_of(histories(["A" + "0A" * 700 + "0" * 900 + "A"]), mixture=2, detection="~ mixture")
    theta = np.linspace(0.5, 0.51, model.size) * (np.arange(model.size) < 2)
    assert model.classes is not None
    (value, gradient), (wanted, slopes) = (model.log_likelihood(theta, k) for k in (None, "forward-backward"))
    assert wanted < -2000 and value == pytest.approx(wanted) and gradient == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("count", [7, 8, 20])
def test_more_states_than_one_machine_vector(count):
    data = histories(
        simulate(60, 6, 0.9, 0.6, np.full((count, count), 1 / count)), [f"s{k}" for k in range(count)]
    )
    model = model_of(data, survival="~ state", detection="~ state", movement="~ distance + direction")
    theta = np.random.default_rng(0).normal(size=model.size)
    values = dict(
        zip(
            ("survival", "detection", "movement"),
            np.split(model.values(theta), [count, 2 * count]),
            strict=True,
        )
    )
    given_rates = (
        *(np.tile(values[n], (6, 1)) for n in ("survival", "detection")),
        np.tile(values["movement"].reshape(count, -1), (6, 1, 1)),
    )
    slopes = finite_differences(lambda x: model.log_likelihood(x)[0], theta)
    for kernel in KERNELS:
        value, gradient = model.log_likelihood(theta, kernel)
        assert value == pytest.approx(
            sum(by_forward_algorithm(events, *given_rates) for events in data.events)
        )
        assert gradient == pytest.approx(slopes, abs=1e-6)


def test_kernels_agree_on_the_illinois_model():
    model = model_of(illinois()[2], detection="~ state:season")
    theta = np.random.default_rng(1).normal(size=55)
    (by_pieces, slopes), (by_history, other_slopes) = (
        model.log_likelihood(theta, kernel) for kernel in KERNELS
    )
    assert model.size == 55
    assert by_pieces == pytest.approx(by_history, rel=1e-13)
    assert slopes == pytest.approx(other_slopes, abs=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_gap_too_long_for_a_double_does_not_underflow(kernel):
    model = model_of(histories(["A" + "0" * 900 + "A"]))
    value, gradient = model.log_likelihood(np.log([0.5 / 0.5, 0.9 / 0.1]), kernel)
    assert value == pytest.approx(901 * np.log(0.5) + 900 * np.log(0.1) + np.log(0.9))
    assert gradient == pytest.approx([901 * 0.5, 0.1 - 900 * 0.9])


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_long_silence_does_not_underflow_when_nobody_can_die(kernel):
    model = model_of(histories(["A" + "0" * 900]), fixed={"survival": 1})
    assert model.log_likelihood(np.log([0.9 / 0.1]), kernel)[0] == pytest.approx(900 * np.log(0.1))


@pytest.mark.parametrize("kernel", KERNELS)
def test_an_impossible_history_scores_minus_infinity(kernel):
    assert model_of(histories(["AA", "A0"])).log_likelihood(np.array([-800.0, 0.0]), kernel)[0] == -np.inf


@pytest.mark.parametrize("in_box", [False, True])
def test_search_coordinates_give_the_same_likelihood_and_an_exact_gradient(in_box):
    model = model_of(histories(["AB0C", "B0A0", "CCB0"], "ABC"), survival="~ Time")
    theta = np.random.default_rng(2).normal(size=model.size)
    optimiser = Optimiser(model, in_box, unit=np.linspace(0.5, 2, model.size))
    x = optimiser.coordinates(theta, margin=0)
    assert optimiser.at(x).theta == pytest.approx(theta, abs=1e-8)
    assert optimiser.objective(x)[0] == pytest.approx(-model.log_likelihood(theta)[0])
    optimiser.pull(model.slots[-2], 7.0, 0.3)
    assert optimiser.objective(x)[1] == pytest.approx(
        finite_differences(lambda y: optimiser.objective(y)[0], x, 1e-6), abs=1e-5
    )
    assert len(search_objective.signatures) == 1  # a second would be compiled in the middle of a fit


def test_a_pickled_model_does_not_point_into_the_original():
    model = model_of(histories(["AA0", "A0A"]))
    copy = pickle.loads(pickle.dumps(model.packed))
    assert copy.address != model.packed.address
    assert (
        likelihood.log_likelihood(copy.address, np.zeros(2), np.zeros(2))
        == model.log_likelihood(np.zeros(2))[0]
    )


class TestHiddenStates:
    @pytest.fixture
    def case(self):
        data = histories(["A00B0"], "AB")
        model = model_of(data, survival="~ state", detection="~ state:time")
        theta = np.random.default_rng(3).normal(size=model.size)
        return model, model.arrays(theta), rates(model, theta, data), data.events[0]

    @pytest.mark.parametrize(
        "kind", ["unconditional", "closed_conditional", "forward_conditional", "fully_conditional"]
    )
    def test_each_estimate_conditions_on_its_own_occasions(self, case, kind):
        model, arrays, given_rates, events = case
        found = paths.state_probabilities(model.sequences, *arrays)[kind][0]
        for t in range(5):
            used = {"unc": [0], "clo": [0, t], "for": range(t + 1), "ful": range(5)}[kind[:3]]
            joint = every_path(np.where(np.isin(range(5), used), events, -1), *given_rates)
            expected = np.bincount([path[t] for path in joint], list(joint.values()), 3)
            assert found[t] == pytest.approx(expected / expected.sum())

    def test_viterbi_finds_the_most_probable_path(self, case):
        model, arrays, given_rates, events = case
        joint = every_path(events, *given_rates)
        assert tuple(paths.viterbi(model.sequences, *arrays)[0]) == max(joint, key=joint.get)

    def test_sampled_paths_follow_their_probabilities(self, case):
        model, arrays, given_rates, events = case
        joint, count = every_path(events, *given_rates), 20_000
        sampled = paths.sample_paths(
            model.sequences.select(np.zeros(count, int)), *arrays, np.random.default_rng(0)
        )
        for path, weight in joint.items():
            chance = weight / sum(joint.values())
            assert (sampled == path).all(axis=1).mean() == pytest.approx(
                chance, abs=4 * np.sqrt(chance / count)
            )


def test_simulated_histories_follow_their_probabilities():
    data = histories(["A00"], "AB", frequency=20_000)
    model = model_of(data, survival="~ state", detection="~ state")
    theta = np.random.default_rng(4).normal(size=model.size)
    events = model.simulate(theta, np.random.default_rng(0)).sequences.event[:, 1:, 0]
    for later in np.ndindex(3, 3):
        chance = np.exp(by_forward_algorithm(np.array([1, *later]), *rates(model, theta, data)))
        assert (events == later).all(axis=1).mean() == pytest.approx(chance, abs=4 * np.sqrt(chance / 20_000))


def test_our_exponential_is_the_c_librarys():
    rng, edges = np.random.default_rng(1), [0, -0.0, 709.7, 709.8, -745, -746, 1e300, np.inf, -np.inf, np.nan]
    x = np.concatenate([edges, rng.uniform(-750, 750, 20_001), rng.normal(0, 1, 20_000)])
    callable_kernel(exp_in_place)(ours := x.copy())
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(ours, np.exp(x), rtol=2 * np.finfo(float).eps, atol=5e-324)
    assert ours[0] == 1
