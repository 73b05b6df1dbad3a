import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from departures import RIVER, as_histories, simulate
from reachmark.analyses.goodness_of_fit.summary import goodness_of_fit
from reachmark.data.histories import NOT_SAMPLED
from reachmark.errors import ReachmarkError


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("counts", [(30, 10, 20, 25), (1, 6, 4, 1), (3, 0, 1, 9), (2, 1, 1, 2)])
def test_transience_is_the_test_of_a_two_by_two_table(counts):
    table = np.reshape(counts, (2, 2))
    held = table.ravel() > 0
    events = np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0]])
    test = goodness_of_fit(as_histories(events[held], frequency=table.ravel()[held])).to_dict()["3.SR"]
    pearson = stats.chi2_contingency(table, correction=False)
    p = pearson.pvalue if pearson.expected_freq.min() >= 2 else stats.fisher_exact(table).pvalue
    assert (test["p"], test["df"]) == (pytest.approx(p), 1)
    assert test["signed"] == pytest.approx(np.sign(np.linalg.det(table)) * stats.norm.isf(p / 2), abs=1e-6)


def test_an_exact_mixture_fits_perfectly():
    futures = ["10", "20", "01", "02"]
    from_a, from_b = np.array([40, 10, 30, 20]), np.array([10, 50, 10, 30])
    rows = {"01": from_a, "02": from_b, "10": 3 * from_a + from_b, "20": from_a + 2 * from_b}
    events = [past + future for past in rows for future in futures]
    result = goodness_of_fit(as_histories(events, 2, np.concatenate(list(rows.values()))))
    assert result.to_dict()["M.ITEC"] == pytest.approx({"statistic": 0, "df": 4, "p": 1}, abs=1e-6)


def test_a_loss_on_capture_is_a_sighting_but_no_release():
    events = ["111", "110", "011", "010", "110", "111"]
    histories = as_histories(events, frequency=[20, 10, 20, 25, 50, 10], removed=[0, 0, 0, 0, 1, 1])
    result = goodness_of_fit(histories)
    expected = stats.chi2_contingency([[30, 10], [20, 25]], correction=False).statistic
    assert result.to_dict()["3.SR"]["statistic"] == pytest.approx(expected)
    assert said(result, "Losses on capture (60)")


def test_fractional_frequencies_weigh_the_animals():
    histories = as_histories(["111", "110", "011", "010"], frequency=[30.5, 10.25, 20, 25])
    result = goodness_of_fit(histories)
    expected = stats.chi2_contingency([[30.5, 10.25], [20, 25]], correction=False).statistic
    assert result.to_dict()["3.SR"]["statistic"] == pytest.approx(expected)
    assert said(result, "fractional")


def test_an_occasion_not_sampled_is_skipped():
    histories = simulate(1)
    result = goodness_of_fit(as_histories(np.insert(histories.events, 3, NOT_SAMPLED, axis=1)))
    assert result.to_dict() == goodness_of_fit(histories).to_dict()
    assert "4" not in set(result.components["occasion"])
    assert said(result, "Occasions not sampled (1)")


def test_uncertain_sightings_count_as_not_seen():
    events = simulate(1, states=3).events
    result = goodness_of_fit(as_histories(events, 2, uncertain=("unknown",)))
    certain = np.where(events == 3, 0, events)
    assert result.to_dict() == goodness_of_fit(as_histories(certain[certain.any(axis=1)], 2)).to_dict()
    assert said(result, "uncertain state")


@pytest.mark.parametrize("states", [1, 2])
def test_expired_tags_are_not_mistaken_for_deaths(states):
    histories = simulate(1, animals=4000, occasions=10, states=states, tag_life=(3, 7))
    name = "3.SR" if states == 1 else "3G.SR"
    assert goodness_of_fit(replace(histories, expiry=None)).to_dict()[name]["signed"] < -5
    result = goodness_of_fit(histories)
    assert abs(result.to_dict()[name]["signed"]) < 3
    assert said(result, "common horizon")
    dotted = np.where(np.arange(10) >= histories.expiry[:, None], NOT_SAMPLED, histories.events)
    assert goodness_of_fit(as_histories(dotted, states)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("departure", "test", "words"),
    [
        ({"transients": 0.4}, "3.SR", "transients"),
        ({"trap_effect": 0.3}, "2.CT", "trap-happiness"),
        ({"trap_effect": -0.3}, "2.CT", "trap-shyness"),
        ({"states": 3, "transients": 0.4}, "3G.SR", "transients"),
        ({"states": 3, "trap_effect": 0.3}, "M.ITEC", "trap dependence"),
        ({"states": 3, "memory": 0.4}, "WBWA", "memory"),
    ],
)
def test_each_departure_is_found_by_its_own_test(departure, test, words):
    result = goodness_of_fit(simulate(1, animals=4000, **departure))
    tests = result.tests[:-1].set_index("test")
    assert tests["p"].idxmin() == test
    assert tests["p"][test] < 1e-4
    assert any(note.startswith(f"{test} fails") and words in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "studies", "least_c_hat"),
    [
        ({"losses": 0.1}, 60, 0.85),
        ({"occasions": 10, "tag_life": (3, 9)}, 40, 0.85),
        ({"states": 3, "animals": 1500, "losses": 0.1}, 25, 0.85),
        (RIVER, 2, 0),
        ({**RIVER, "occasions": 12, "animals": 1500}, 4, 0),
    ],
    ids=["one state", "expiring tags", "three states", "sparse river", "busy river"],
)
def test_a_true_model_is_rejected_no_more_often_than_it_should_be(design, studies, least_c_hat):
    tests = pd.concat(goodness_of_fit(simulate(seed, **design)).tests for seed in range(studies))
    for name, test in tests.groupby("test"):
        assert (test["p"] < 0.05).sum() <= stats.binom.isf(0.001, studies, 0.05), name
        assert stats.chi2.sf(test["statistic"].sum(), test["df"].sum()) > 0.001, name
    assert tests.query("test == 'overall'")["c_hat"].mean() > least_c_hat


def test_the_simulated_null_of_a_sparse_table_is_the_hypergeometric():
    """New and old animals, seen again or not: 1, 5 and 3, 1, too few for Pearson's statistic."""
    test = goodness_of_fit(as_histories(["111", "110", "011", "010"], frequency=[1, 5, 3, 1]))
    test, null = test.to_dict(with_null=True)["3.SR"], stats.hypergeom(10, 6, 4)
    tables = [[[k, 6 - k], [4 - k, k]] for k in range(5)]
    statistics = stats.chi2.isf([stats.fisher_exact(table).pvalue for table in tables], 1)
    assert test["expected"] == pytest.approx(null.pmf(range(5)) @ statistics, abs=0.06)
    assert test["p_simulated"] == pytest.approx(stats.fisher_exact(tables[1]).pvalue, abs=0.01)


def test_the_simulated_null_fits_sparse_studies_where_chi_square_does_not():
    design = {"animals": 120, "occasions": 20, "survival": 0.9, "detection": 0.6}
    overall = pd.DataFrame(goodness_of_fit(simulate(seed, **design)).tests.iloc[-1] for seed in range(40))
    assert stats.kstest(overall["p"], "uniform").pvalue < 1e-6
    assert stats.kstest(overall["p_simulated"], "uniform").pvalue > 0.001


def test_sparse_mixtures_give_the_same_answer_every_time():
    histories = simulate(1, **{**RIVER, "occasions": 8, "animals": 150})
    result = goodness_of_fit(histories)
    assert "bootstrap" in set(result.components["method"])
    assert result.to_dict() == goodness_of_fit(histories).to_dict()


def test_without_degrees_of_freedom_there_is_no_c_hat():
    result = goodness_of_fit(as_histories(["11", "10"]))
    assert result.to_dict()["overall"] == {"statistic": 0, "df": 0, "p": 1, "c_hat": None}
    assert said(result, "the fit is untested")


def test_groups_are_named_by_a_covariate():
    histories = as_histories(["111", "110", "011"])
    histories.animals["sex"] = ["F", None, "M"]
    assert list(goodness_of_fit(histories, by="sex").to_dict()["3.SR"]["groups"]) == ["F", "(missing)", "M"]
    with pytest.raises(ReachmarkError, match="Did you mean 'sex'"):
        goodness_of_fit(histories, by="Sex")


@pytest.mark.slow
@given(st.data(), st.integers(1, 3), st.integers(1, 7), st.integers(0, 25))
def test_any_histories_give_finite_statistics(data, states, occasions, animals):
    codes = st.integers(NOT_SAMPLED, states + 1)
    events = data.draw(arrays(np.int16, (animals, occasions), elements=codes, fill=st.nothing()))
    events = events[(events > 0).any(axis=1)]
    frequency = data.draw(arrays(float, len(events), elements=st.sampled_from([0.1, 1, 2.5, 1e6])))
    removed = data.draw(arrays(bool, len(events)))
    result = goodness_of_fit(as_histories(events, states, frequency, removed, uncertain=("unknown",)))
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.components["statistic"].between(0, np.inf, inclusive="left").all()
    assert result.components["p"].between(0, 1).all()
