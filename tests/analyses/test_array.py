"""The tables of Stanton et al. (2024), receivers needed, and simulated designs."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import studies
from reachmark.analyses.array import coverage
from reachmark.analyses.array.design import design, refit_replicates, scatter_tables
from reachmark.analyses.array.hearing import detection_tables
from reachmark.analyses.array.movement import movement_with_losses, origins_in_columns
from reachmark.analyses.management.keys import AS_RUN, DesignOption
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.version import project_root

RECEIVERS = np.array([[2, 5], [2, 5], [0, 5], [4, 6], [6, 8]], dtype=float)


def sample_at(model, theta):
    return Sample(model.labels, model.values(np.array([theta] * 2)), np.zeros(len(model.labels), bool), False)


def truth(method="mle", **keys):
    data = studies.histories(["A0000", "B0000", "0B000"], "AB", frequency=50, effort=RECEIVERS)
    model = studies.model_of(data, method, **keys)
    theta = np.random.default_rng(0).uniform(0.3, 1, model.size)
    return (
        sample_at(model, theta),
        data,
        MultistateModel(**keys),
        model.coefficients()[0].assign(value=model.coefficients()[1] @ theta),
    )


def test_movers_and_days_agree_with_following_each_fish():
    rng, start = np.random.default_rng(0), pd.Timestamp("2020-01-01")
    events = rng.integers(1, 4, (80, 3)) * (rng.random((80, 3)) < [1, 0.5, 0.5])
    data = studies.histories(events, "ABC", occasions={"start": pd.date_range(start, periods=3, freq="MS")})
    pings = pd.DataFrame(
        {
            "animal": rng.choice(data.animals.index, 200),
            "state": rng.choice(list("ABC"), 200),
            "time": start + pd.to_timedelta(np.sort(rng.choice(4 * 1440, 200, replace=False)), unit="min"),
        }
    )
    pings["day"] = pings["time"].dt.floor("D")
    days = pings.groupby(["animal", "state", "day"], as_index=False)["time"].agg(first="min", last="max")
    records = coverage.animal_records(data, days, None)

    def direction(states):
        up, down = (any(sign * (b - a) > 0 for a, b in pairwise(states)) for sign in (1, -1))
        return "both" if up and down else "upstream" if up else "downstream" if down else "neither"

    for row, (name, record) in zip(events, records.iterrows(), strict=True):
        own = pings[pings["animal"] == name]
        assert record["histories"] == direction(row[row > 0])
        assert record["all detections"] == direction([row[0], *("_ABC".index(s) for s in own["state"])])
        assert record["days_detected"] == len(set(own["day"]))
        if len(own):
            assert record["detection_duration"] == (own["day"].max() - own["day"].min()).days
    assert list(coverage.mover_table(records).groupby("record")["animals"].sum()) == [80, 80]
    tables, _ = coverage.count_tables(records, data.states)
    means = records.groupby("release_state")["days_detected"].mean()  # one year, so plain means
    assert list(np.diag(tables["days_detected"][list("ABC")])) == [f"[{mean:.1f}]" for mean in means]


def test_table_4_has_the_published_totals():
    published = pd.read_csv(project_root() / "resources" / "published" / "stanton_2024_silver_carp.csv")
    states = list(published["origin"].unique())
    data = studies.histories(np.array([[1, 0]]), states, expiry=[2])
    model = studies.model_of(data, battery="~ 1")
    sample = sample_at(model, np.zeros(model.size))
    for name, values in {
        "survival": 0.963,
        "battery": 0.971,
        "movement": published["estimate"] / 0.935,
    }.items():
        sample.values[:, model.labels["parameter"] == name] = values
    table = movement_with_losses(
        sample, future_rates(sample, data, MultistateModel(battery="~ 1"))[0], states
    )
    matrix = origins_in_columns(table, states).set_index("destination")[states]
    assert matrix.loc["Marseilles", "Alton"] == 0.1
    assert list(matrix.loc["Total downstream"][1:]) == pytest.approx([0.007, 0.270, 0.079, 0.210, 0.143])
    assert list(matrix.loc["Total upstream"][:-1]) == pytest.approx([0.188, 0.104, 0.039, 0.000, 0.001])


def test_receivers_needed_under_each_model():
    def needed(sample, data, spec):
        return detection_tables(sample, data, spec, 0.8)["receivers_needed"]["estimate"].to_numpy()

    *fit, terms = truth("mcmc", effort={})
    beta = terms.query("term.str.endswith('receivers')")["value"].to_numpy()
    assert needed(*fit) == pytest.approx((logit(0.8) + 5) / beta)
    *fit, _ = truth(effort={"link": "per_receiver"})
    q = fit[0].values[0, fit[0].labels["parameter"] == "receiver_detection"]
    assert 1 - (1 - q) ** needed(*fit) == pytest.approx([0.8, 0.8])
    *fit, _ = truth(detection="~ state")
    p = fit[0].values[0, fit[0].labels["parameter"] == "detection"]
    assert 1 - (1 - p) ** (needed(*fit) / [3.5, 5.8]) == pytest.approx([0.8, 0.8])


def test_a_design_keeps_the_truth_and_changes_the_array():
    *fit, terms = truth("mcmc", effort={})
    planned = design(*fit, DesignOption(tags=2, add_tags={"A": 30}, add_receivers={"A": 3}))
    values = planned.model.labels.assign(value=planned.model.values(planned.theta)).groupby("parameter")[
        "value"
    ]
    beta = terms.query("term.str.endswith('receivers')")["value"].to_numpy()
    assert values.get_group("detection").to_numpy() == pytest.approx(
        expit(-5 + beta * (RECEIVERS[1:] + np.array([3, 0]))).T.ravel()
    )
    assert values.get_group("movement").to_numpy() == pytest.approx(
        fit[0].values[0, fit[0].labels["parameter"] == "movement"]
    )
    sequences = planned.model.sequences
    assert list(pd.Series(sequences.weight).groupby(sequences.initial).sum()) == pytest.approx([130, 200])

    *fit, _ = truth()
    planned, is_detection = design(*fit, DesignOption(receivers=2)), fit[0].labels["parameter"] == "detection"
    assert planned.model.values(planned.theta)[is_detection] == pytest.approx(
        1 - (1 - fit[0].values[0, is_detection]) ** 2
    )
    with pytest.raises(ReachmarkError, match="same in every state"):
        design(*fit, DesignOption(add_receivers={"A": 3}))


@pytest.mark.slow
def test_scatter_is_binomial_when_every_animal_is_heard():
    data, keys = studies.histories(["A0"], frequency=400), {"fixed": {"detection": 1}}
    sample = sample_at(studies.model_of(data, **keys), [logit(0.7)])
    options = {AS_RUN: DesignOption(), "more": DesignOption(tags=4)}
    designs = {
        name: design(sample, data, MultistateModel(**keys), option) for name, option in options.items()
    }
    thetas = {name: refit_replicates(planned, range(150), 1) for name, planned in designs.items()}
    assert (refit_replicates(designs["more"], [7], 1) == thetas["more"][7]).all()
    scatter, narrowing = scatter_tables(designs, thetas, lambda _: {}, 1)
    # Three standard errors of a standard deviation from 150 replicates.
    assert list(scatter["rmse"]) == pytest.approx(np.sqrt(0.21 / np.array([400, 1600])), rel=3 / np.sqrt(300))
    assert narrowing["lower"][1] < 0.5 < narrowing["upper"][1] < 1
