"""Derived quantities against closed forms, and against fish simulated one step at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import studies
from reachmark.analyses.management import markov
from reachmark.analyses.management.findings import findings
from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.markov import Chain
from reachmark.analyses.management.questions import Questions
from reachmark.analyses.management.rates import Rates, future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.analyses.management.sensitivity import ARRIVAL, STAY, SURVIVAL, conclusions
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.runner.loading import load_study

FISH = 20_000
START_SHARES, FRONT = np.array([0.5, 0.3, 0.2, 0.0]), np.array([False, False, False, True])


def constant(survival, movement, versions=1):
    movement = np.tile(np.array(movement, float), (versions, 1, 1, 1))
    return Chain(np.broadcast_to(survival, movement.shape[:3]).astype(float), movement, np.array([0]))


def point_sample(model, theta, unknown=False):
    values = model.values(np.array([theta, theta]))
    return Sample(model.labels, values, np.broadcast_to(unknown, len(model.labels)), False)


@pytest.fixture(scope="module")
def seasonal():
    rng = np.random.default_rng(0)
    movement = 0.5 * np.eye(4) + 0.5 * rng.dirichlet([1, 1, 1, 0.4], (1, 3, 4))
    return Chain(rng.uniform(0.75, 0.95, (1, 3, 4)), movement, np.array([0, 0, 1, 2, 1]))


def swim(chain, steps, stopped=(), removal=0.0):
    """(steps + 1, FISH) each fish's state, or -1. It swims up to each dam in turn, which may stop it."""
    rng, stopped = np.random.default_rng(1), dict(stopped)
    paths = [rng.choice(4, FISH, p=START_SHARES)]
    for step in range(steps):
        kind, here = chain.cycle[step % len(chain.cycle)], paths[-1]
        lives = (here >= 0) & (rng.random(FISH) < chain.survival[0, kind, here])
        lives &= rng.random(FISH) >= np.broadcast_to(removal, 4)[here]
        goal = (rng.random((FISH, 1)) > chain.movement[0, kind].cumsum(axis=1)[here, :-1]).sum(axis=1)
        for dam in range(3):
            goal[(here <= dam) & (goal > dam) & (rng.random(FISH) < stopped.get(dam, 0))] = dam
        paths.append(np.where(lives, goal, -1))
    return np.array(paths)


def agrees(value, each_fish):
    """Within four standard errors of the simulation."""
    error = each_fish.std(axis=0) / np.sqrt(len(each_fish))
    return np.all(np.abs(value - each_fish.mean(axis=0)) <= 4 * error + 1e-12)


def test_two_states_in_closed_form():
    phi, up, down = 0.9, 0.1, 0.3
    chain, start, front = (
        constant(phi, [[1 - up, up], [down, 1 - down]]),
        np.array([1.0, 0]),
        np.array([False, True]),
    )
    stay, steps = phi * (1 - up), np.arange(8)
    assert markov.periodic_stable(chain, start)[0, 0] == pytest.approx([0.75, 0.25])
    assert markov.project(chain, start, 7)[0, :, 1] == pytest.approx(phi**steps * 0.25 * (1 - 0.6**steps))
    assert markov.stay_length(chain)[0] == pytest.approx([1 / (1 - stay), 1 / (1 - phi * (1 - down))])
    assert markov.lifetime(chain, start).sum() == pytest.approx(1 / (1 - phi))
    ever = phi * up / (1 - stay)
    assert markov.arrival(chain, start, front, 7)[0] == pytest.approx(ever * (1 - stay**steps))
    assert np.ravel(markov.eventual_arrival(chain, start[None], front)) == pytest.approx(
        [ever, 1 / (1 - stay)]
    )
    assert np.ravel(markov.eventual_arrival(chain.without_deaths(), start[None], front)) == pytest.approx(
        [1, 1 / up]
    )


def test_a_state_with_no_way_out():
    chain = constant(1.0, [[1, 0, 0], [0.1, 0.6, 0.3], [0, 0, 1]])
    ever, steps = markov.eventual_arrival(chain, np.eye(3)[:2], np.array([False, False, True]))
    assert ever[0] == pytest.approx([0, 0.75])
    assert steps[0] == pytest.approx([np.nan, 2.5], nan_ok=True)
    assert markov.stay_length(chain)[0] == pytest.approx([np.inf, 2.5, np.inf])
    assert markov.lifetime(chain, np.eye(3)[1])[0] == pytest.approx([np.inf, 2.5, np.inf])


def test_periodic_stable_is_the_eigenvector_of_each_rotation(seasonal):
    for phase, shares in enumerate(markov.periodic_stable(seasonal, START_SHARES)[0]):
        year = np.linalg.multi_dot(seasonal.movement[0, np.roll(seasonal.cycle, -phase)])
        values, vectors = np.linalg.eig(year.T)
        leading = vectors[:, values.real.argmax()].real
        assert shares == pytest.approx(leading / leading.sum())


@pytest.mark.parametrize(("stopped", "removal"), [({}, 0.0), ({0: 0.4, 2: 0.7}, np.array([0, 0.2, 0.05, 0]))])
def test_against_simulated_fish(seasonal, stopped, removal):
    paths = swim(seasonal, 110, stopped, removal)
    assert (paths[-1] < 0).all()
    chain = seasonal.with_deterrents(stopped).with_removal(removal)
    assert agrees(markov.project(chain, START_SHARES, 7)[0, -1], paths[7, :, None] == np.arange(4))
    assert agrees(
        markov.lifetime(chain, START_SHARES)[0], np.stack([(paths == s).sum(axis=0) for s in range(4)], 1)
    )
    when = (paths == 3).argmax(axis=0)  # 0 for never
    assert agrees(markov.arrival(chain, START_SHARES, FRONT, 4)[0, -1], (when > 0) & (when <= 4))
    ever, steps = markov.eventual_arrival(chain, START_SHARES[None], FRONT)
    assert agrees(ever, when > 0)
    assert agrees(steps, when[when > 0])


def test_seasonal_stay_is_the_sum_of_the_chances_of_still_being_there(seasonal):
    stays = np.einsum("kss->ks", seasonal.transition[0])
    from_each = [1 + stays[np.resize(np.roll(seasonal.cycle, -c), 400)].cumprod(0).sum(0) for c in range(5)]
    assert markov.stay_length(seasonal)[0] == pytest.approx(np.mean(from_each, axis=0))


def ask(chain, is_bayesian=True, **keys):
    sample = Sample(pd.DataFrame(), np.zeros((len(chain.survival), 0)), np.zeros(0, bool), is_bayesian)
    questions = Questions(Management(**keys), sample, list("ABC"), ["low", "high"], np.array([1.0, 0, 0]))
    return questions, Rates("all", chain, ["all"], np.ones(chain.survival.shape[:2]))


def test_a_deterrent_acts_on_moves_that_cross_its_dam_in_one_step():
    chain = constant(1.0, [[0.7, 0.1, 0.2], [0, 1, 0], [0, 0, 1]], versions=5)
    scenarios = {"both": {"deterrent": {"high": 0.5, "low": 0.2}}, "fish": {"removal": {"A": 0.1}}}
    questions, rates = ask(chain, front="C", horizon=1, scenarios=scenarios)
    table = questions.scenarios(rates).query("quantity == 'reaches the front'")
    assert list(table["estimate"]) == pytest.approx([0.2, 0.2 * 0.8 * 0.5, 0.18, 0.6, 0.1])


def test_dams_are_ranked_by_arrivals_prevented():
    questions, rates = ask(
        constant(0.9, [[0.5, 0.5, 0], [0, 0.99, 0.01], [0, 0, 1]], 5), front="C", horizon=400
    )

    def ever(first, second):
        return np.prod([0.9 * move / (1 - 0.9 * (1 - move)) for move in (first, second)])

    tables = questions.answer([rates])
    dams = tables["dams"]
    assert list(dams["dam"]) == ["high", "low"]
    assert list(dams["estimate"]) == pytest.approx(
        1 - np.array([ever(0.5, 0.005), ever(0.25, 0.01)]) / ever(0.5, 0.01)
    )
    assert list(dams["share_of_draws_first"]) == [1, 0]
    assert "does most at high, where it prevents 48%" in " ".join(findings(tables, questions, "month"))


def test_intervals_are_those_of_the_draws():
    up = np.append([0.2, 0.2], np.linspace(0, 0.4, 201))
    chain = constant(1.0, np.eye(3), len(up))
    chain.movement[:, 0, 0] = np.column_stack([1 - up, 0 * up, up])
    questions, rates = ask(chain, front="C", horizon=1)
    row = questions.arrival(rates).query("origin == 'A' and step == 1")
    assert row[["estimate", "lower", "upper"]].to_numpy()[0] == pytest.approx([0.2, 0.01, 0.39])
    row = questions.residence(rates).iloc[0]  # a median, as one draw's stay is infinite
    assert list(row[["estimate", "lower", "upper"]]) == pytest.approx([5, 1 / 0.39, 100])


def test_what_the_data_do_not_determine_is_left_empty():
    data = studies.histories(["AB0", "BA0", "AAC"], "ABC")
    model = studies.model_of(data)
    unknown = (model.labels["origin"] == "C").to_numpy()
    sample = point_sample(model, np.zeros(model.size), unknown)
    sample.values[1, unknown] = 0.2, 0.3, 0.7
    questions = Questions(Management(front="C"), sample, data.states, ["low", "high"], np.ones(3))
    tables = questions.answer(future_rates(sample, data, MultistateModel())[0])
    assert tables["stable"]["estimate"].isna().all()
    assert list(tables["residence"]["estimate"].isna()[:3]) == [False, False, True]
    assert tables["arrival"]["estimate"].notna().all()  # what happens at the front does not matter


MONTHS = pd.date_range("2020-02", periods=16, freq="MS")
ATTRIBUTES = {"site": ["x", "y", "x", "y"], "size": ["small", "small", "big", "big"]}
STEPS = {"growth": {"changes": "size", "forbidden": [("big", "small")]}, "move": {"changes": "site"}}


@pytest.mark.parametrize(
    ("keys", "groups", "occasions"),
    [
        ({}, ["all"], [0]),
        (
            {"movement": "~ origin:destination:season", "survival": "~ state + sex"},
            ["sex f", "sex m"],
            range(3, 15),
        ),
        ({"survival": "~ time"}, ["all"], range(14)),
        ({"attributes": ATTRIBUTES, "steps": STEPS, "survival": "~ size"}, ["all"], [0]),
    ],
)
def test_rates_are_those_of_the_likelihood(keys, groups, occasions):
    calendar = {"start": MONTHS[:-1], "stop": MONTHS[1:]}
    data = studies.histories([s.ljust(15, "0") for s in "AB"], "ABCD", occasions=calendar, sex=["f", "m"])
    model = studies.model_of(data, **keys)
    theta = np.random.default_rng(5).normal(size=model.size)
    found, _ = future_rates(point_sample(model, theta), data, MultistateModel(**keys))
    assert [rates.group for rates in found] == groups
    for animal, rates in enumerate(found):
        # The interval after the last occasion is like that of a year before.
        into = [t + 1 if t < 14 else t - 11 for t in occasions]
        expected = model.arrays(theta)[0][model.sequences.transition[animal, into], :4, :4]
        assert rates.chain.transition[0, rates.chain.cycle] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "groups"),
    [
        ({"survival": "~ mixture", "mixture": 2}, ["mixture 1", "mixture 2"]),
        ({"survival": "~ since_release"}, ["since_release 2"]),
        ({"survival": "~ length"}, ["length 1", "length 6.5", "length 12"]),
    ],
)
def test_each_kind_of_animal_has_its_own_chain(keys, groups):
    data = studies.histories(["AB00"] * 12, "AB", length=np.arange(1.0, 13))
    model = studies.model_of(data, **keys)
    sample = point_sample(model, np.linspace(-1, 1, model.size))
    found, _ = future_rates(sample, data, MultistateModel(**keys))
    assert [rates.group for rates in found] == groups
    shown = sample.values[0, model.labels["parameter"] == "survival"][-len(groups) :]
    assert [rates.chain.survival[0, 0, 0] for rates in found] == pytest.approx(shown)


def test_other_steps_are_put_on_the_scale_of_the_study():
    monthly = constant(0.9, [[0.9, 0, 0.1], [0, 1, 0], [0, 0, 1]], 3)
    quarterly = replace(
        monthly, survival=monthly.survival**3, movement=np.linalg.matrix_power(monthly.movement, 3)
    )
    table = conclusions(*ask(quarterly, front="C", horizon=7), 3.0).groupby("quantity")["estimate"].first()
    stay, enter = 0.81**3, 0.9**3 * (1 - 0.9**3)
    assert table[SURVIVAL] == pytest.approx(0.9)
    assert table[STAY] == pytest.approx(3 / (1 - stay))
    assert table[ARRIVAL] == pytest.approx(enter * (1 + stay + stay**2 / 3))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"management": {"front": "Dresden"}}, "Did you mean 'Dresden Island'"),
        ({"management": {"fits": ["ml"]}}, "Did you mean 'mle'"),
        ({"management": {"front": "Alton", "start": {"Alton": 3}}}, "no animal starts outside the front"),
        ({"management": {"scenarios": {"a": {}}}}, "does nothing"),
        ({"management": {"scenarios": {"a": {"deterrent": {"Peoria": 0.5}}}}}, "Did you mean 'Peoria L&D'"),
        ({"management": {"scenarios": {"a": {"removal": {"Peoria": 5}}}}}, "less than or equal to 1"),
        (
            {"array_design": {"fit": "mle", "options": {"a": {"add_tags": {"Altn": 5}}}}},
            "Did you mean 'Alton'",
        ),
        ({"sensitivity": {"fit": "none"}}, "no single fit is named 'none'"),
    ],
)
def test_faults_name_their_line_and_remedy(tmp_path, keys, message):
    content = yaml.safe_load(studies.DEFAULT_STUDY.read_text()) | keys
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(content))
    with pytest.raises(ReachmarkError, match=rf"line \d+: .*{message}"):
        load_study(tmp_path / "study.yaml")
