"""Intervals against closed forms: overdispersion, deviance, confounded pairs and unseen moves."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import binomtest, norm

import reachmark
from reachmark.analyses.comparison.memory import without_memory
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.ranking import average_models, model_table
from reachmark.analyses.comparison.stable import stable_distribution
from reachmark.analyses.management.findings import findings
from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.questions import START, Questions
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.data.sightings import transition_counts
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import interval_table
from reachmark.models.variables import occasion_labels
from reachmark.notes import doubts_among
from studies import histories, model_of, rows_of, simulate

Z = norm.ppf(0.975)
ONLY_MOVES = {"fixed": {"survival": 1, "detection": 1}}
UNSEEN = histories(["AA", "BA", "BB"], "AB", frequency=[100, 10, 90])
EXACT = binomtest(0, 100).proportion_ci(method="exact").high


def fit(data, **keys):
    return reachmark.fit(data, **({"bootstrap": 0, "starts": 3} | keys))


def averaged(data, fits, c_hat=1.0):
    return average_models(fits, model_table(fits, c_hat), occasion_labels(data.occasions), seed=1)


def stable(result):
    (movement,) = without_memory(movements("f", result.estimates, result))
    return stable_distribution(movement, dict.fromkeys(movement.states, 1.0))


def test_an_interval_holds_its_estimate_and_is_a_point_only_if_every_draw_is():
    draws = np.zeros((200, 3))
    draws[0, 1], draws[:, 2] = 0.5, np.linspace(0.2, 0.4, 200)
    table = interval_table(draws, np.zeros(3))
    assert table["lower"].tolist() == [0, 0, 0]
    assert table["upper"].tolist() == pytest.approx([0, 0.5, 0.395])


@pytest.mark.parametrize("bootstrap", [0, 40])
def test_arrival_by_a_move_never_seen_reaches_the_exact_limit(bootstrap, tmp_path):
    fit(UNSEEN, bootstrap=bootstrap, **ONLY_MOVES).save(tmp_path)
    sample = Sample.of(Fit.load(tmp_path))
    questions = Questions(
        Management(front=["B"], horizon=10), sample, UNSEEN.states, ["weir"], np.array([1.0, 0])
    )
    tables = questions.answer(future_rates(sample, UNSEEN, MultistateModel(**ONLY_MOVES))[0])
    row = tables["arrival"].query(f"origin == '{START}' and step == 10").iloc[0]
    assert (row.estimate, row.lower, row.upper) == pytest.approx((0, 0, 1 - (1 - EXACT) ** 10), rel=0.01)
    said = " ".join(findings(tables, questions, "month", transition_counts(UNSEEN)))
    assert "within 10 months. No animal was seen to arrive there." in said
    assert "Tagged animals were seen to enter it 10 times. No animal was seen to leave it." in said


def test_an_average_at_the_boundary_follows_the_model_with_the_weight():
    formulas = {"own": "~ origin:destination", "shared": "~ 1"}
    average = averaged(UNSEEN, {name: fit(UNSEEN, movement=f, **ONLY_MOVES) for name, f in formulas.items()})
    move = rows_of(average, "movement", origin="A", destination="B").iloc[0]
    assert 0 <= move.lower <= move.estimate < 0.001 and move.upper == pytest.approx(EXACT, rel=0.05)
    share = stable(average).iloc[0]
    assert 0.6 < share.lower < 0.8 and share.estimate <= share.upper


def test_c_hat_undoes_counting_each_animal_four_times():
    events = simulate(150, 5, 0.8, 0.6, [[0.7, 0.3], [0.2, 0.8]])
    once = fit(histories(events, "AB"), intervals="profile", bootstrap=100)
    copied = fit(histories(events, "AB", frequency=4), intervals="profile", bootstrap=100, c_hat=4)
    columns = ["estimate", "se", "lower", "upper"]
    assert copied.summary["c_hat"] == 4 and once.summary["c_hat"] == 1
    assert copied.estimates[columns].to_numpy() == pytest.approx(once.estimates[columns].to_numpy(), abs=1e-3)
    assert copied.coefficients["se"].tolist() == pytest.approx(once.coefficients["se"].tolist(), rel=1e-4)
    # The width between two quantiles of 100 replicates varies by about a tenth. Unwidened, it would be half.
    one, other = (stable(own).eval("upper - lower")[0] for own in (once, copied))
    assert other == pytest.approx(one, rel=0.3)


def test_an_average_is_widened_once():
    data = histories(simulate(150, 5, 0.8, 0.6))
    plain, widened = (
        averaged(data, {f: fit(data, survival=f, c_hat=c_hat) for f in ("~ 1", "~ time")}, 3.0).estimates[
            "se"
        ]
        for c_hat in (1, 3)
    )
    assert widened.tolist() == pytest.approx(plain.tolist())


def test_deviance_has_one_baseline_by_group_and_release():
    counts = np.array([[30, 20], [10, 40]])
    data = histories(["AA", "A0"] * 2, frequency=counts.ravel(), sex=list("ffmm"))
    pooled, apart = (fit(data, survival=f, fixed={"detection": 1}).summary for f in ("~ 1", "~ sex"))
    g_statistic = 2 * (counts * np.log(counts / counts.mean(axis=0))).sum()
    assert (pooled["deviance"], apart["deviance"]) == pytest.approx((g_statistic, 0), abs=1e-6)


def test_a_covariate_does_not_move_the_baseline():
    data = histories(simulate(80, 4, 0.8, 0.6), size=np.linspace(0, 1, 80), sex=list("fm") * 40)
    found = [fit(data, survival=f).summary for f in ("~ 1", "~ size", "~ sex + time")]
    assert np.ptp([own["neg2loglik"] - own["deviance"] for own in found]) < 1e-9


@pytest.mark.parametrize("length", [1, 3])
def test_the_product_of_a_confounded_pair_is_a_binomial_share(length):
    data = histories(["AA", "A0"], frequency=[33, 9], occasions={"interval": [length, np.nan]})
    (product,) = fit(data).summary["products"]
    reach = Z * np.sqrt(1 / 33 + 1 / 9)
    assert ("to the power 3" in product["product"]) == (length == 3)
    assert [product[key] for key in ("lower", "estimate", "upper")] == pytest.approx(
        expit(logit(33 / 42) + np.array([-reach, 0, reach])), abs=1e-5
    )


def test_a_confounded_pair_is_marked_under_mcmc_too():
    data, formulas = histories(simulate(600, 4, 0.8, 0.6)), {"survival": "~ time", "detection": "~ time"}
    mle, posterior = fit(data, **formulas), reachmark.fit(data, "mcmc", 1, draws=500, chains=2, **formulas)
    assert posterior.estimates["status"].tolist() == mle.estimates["status"].tolist()
    assert posterior.summary["confounded"] == [["survival (time 3)", "detection (time 4)"]]
    assert posterior.estimates["estimate"].notna().all()
    (ours,), (theirs,) = posterior.summary["products"], mle.summary["products"]
    assert ours == pytest.approx(theirs, abs=0.02)


def test_with_several_states_the_product_has_three_factors():
    data = histories(["AA", "AB", "A0", "BA", "BB", "B0"], "AB", frequency=[30, 10, 60, 5, 45, 50])
    products = fit(data, survival="~ state", detection="~ state").summary["products"]
    assert [own["estimate"] for own in products] == pytest.approx([0.3, 0.1, 0.05, 0.45], abs=1e-5)


@pytest.mark.parametrize(
    ("lengths", "formula", "verdicts"),
    [
        ([1, 6, 1], "~ origin:destination", ["care"]),
        ([1, 6, 1], "~ origin:destination + Time", ["care"]),
        ([1, 1.2, 1], "~ origin:destination", ["note"]),
        ([1, 6, 1], "~ origin:destination + log(interval)", []),
        ([1, 6, 1], "~ origin:destination:time", []),
        ([31, 28, 31], "~ origin:destination", []),
    ],
)
def test_moves_that_ignore_unequal_intervals_raise_a_doubt(lengths, formula, verdicts):
    occasions = {"interval": [*lengths, np.nan]}
    notes = model_of(histories(["AB0A", "BBA0"], "AB", occasions=occasions), movement=formula).notes
    assert [doubt.verdict for doubt in doubts_among(notes) if doubt.check == "unequal intervals"] == verdicts
    assert not model_of(histories(["AA0A"], occasions=occasions)).notes


def test_memory_gives_one_stable_distribution_and_no_projection():
    # From A after A, 1 in 5 leave; after B, 1 in 2. From B, 1 in 2 whatever the past.
    counts = {"AAA": 64, "AAB": 16, "ABA": 10, "ABB": 10, "BAA": 20, "BAB": 20, "BBA": 20, "BBB": 20}
    data = histories(list(counts), "AB", frequency=list(counts.values()))
    keys = {"movement": "~ origin:destination:came_from", **ONLY_MOVES}
    result = fit(data, **keys)
    share, stay_in_a, stay_in_b = stable(result).iloc[0], 1 + 0.5 / 0.2, 2
    assert share.estimate == pytest.approx(stay_in_a / (stay_in_a + stay_in_b), abs=1e-5)
    assert share.lower < share.estimate - 0.03 and share.upper > share.estimate + 0.03
    with pytest.raises(ReachmarkError, match="they depend on where it was before"):
        future_rates(Sample.of(result), data, MultistateModel(**keys))


def test_c_hat_multiplies_the_variance_of_a_closed_abundance():
    rows = ["AAA", "AA0", "A0A", "0AA", "A00", "0A0", "00A"]
    data = histories(rows, frequency=100)  # half are caught each time, so 100 of 800 were missed
    plain, widened = (fit(data, family="closed", c_hat=c).tables["totals"].iloc[0] for c in (1, 4))
    assert (plain.estimate, widened.estimate) == pytest.approx((800, 800), rel=1e-4)
    assert widened.se == pytest.approx(2 * plain.se, rel=0.1)
