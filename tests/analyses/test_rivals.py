"""The rivals that are fitted unasked, against ordinary fits of the models that they advise."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from departures import simulate
from reachmark.analyses.comparison.memory import average_moves
from reachmark.analyses.rivals.contest import try_rivals
from reachmark.families.fitting import fit_plan
from studies import plan, rows_of

QUICK = {"starts": 4, "bootstrap": 0}


def rivals(data, c_hat=1.0, **keys):
    return try_rivals(data, plan(**keys).multistate, c_hat=c_hat).set_index("rival")


def fitted(data, **keys):
    return fit_plan(data, plan(fit=QUICK, **keys), 1)


def advised(row):
    return yaml.safe_load("\n".join(re.findall("`(.*?)`", row["keys"])))


@pytest.mark.parametrize(
    ("rival", "departure", "keys"),
    [
        ("transients", {"transients": 0.4}, {}),
        ("trap response", {"trap_effect": 0.3}, {"survival": "~ time"}),
        ("trap response", {"states": 2, "trap_effect": -0.3}, {"detection": "~ state:time"}),
        ("memory", {"states": 3, "memory": 0.5}, {}),
    ],
)
def test_the_advised_keys_give_the_gain_that_is_reported(rival, departure, keys):
    data = simulate(1, **departure)
    row = rivals(data, **keys).loc[rival]
    before, after = fitted(data, **keys), fitted(data, **keys | advised(row))
    assert row["outcome"] == "wins"
    assert row["gain"] == pytest.approx(before.summary["neg2loglik"] - after.summary["neg2loglik"], abs=0.05)
    assert row["survival_before"] == pytest.approx(rows_of(before, "survival")["estimate"].mean(), abs=1e-3)
    assert rivals(data, **keys | advised(row)).loc[rival, "outcome"] == "allowed"


def test_a_mixture_finds_unequal_detection_and_restores_survival():
    easy, hard = (simulate(k, 1500, 10, detection=p) for k, p in enumerate((0.85, 0.2)))
    data = replace(simulate(0, 3000, 10), events=np.vstack([easy.events, hard.events]))
    row = rivals(data).loc["unequal detection"]
    gain = fitted(data).summary["neg2loglik"] - fitted(data, **advised(row)).summary["neg2loglik"]
    assert row["gain"] == pytest.approx(gain, abs=0.05)
    assert row["survival_before"] < 0.77 and row["survival_after"] == pytest.approx(0.8, abs=0.02)


def test_a_model_passes_only_where_the_data_rule_out_a_large_effect():
    assert set(rivals(simulate(1, 3000, 10, states=2))["outcome"]) == {"loses"}
    assert rivals(simulate(1, 25, 4)).loc["trap response", "outcome"] == "open"


def test_c_hat_discounts_the_gain():
    data = simulate(1, transients=0.4)
    assert rivals(data, c_hat=4)["gain"].to_numpy() == pytest.approx(rivals(data)["gain"].to_numpy() / 4)


def test_a_model_of_effort_has_rivals_too():
    data = simulate(1, states=2, trap_effect=0.3)
    data = replace(data, effort=np.random.default_rng(0).uniform(1, 5, (7, 2)))
    row = rivals(data, effort={}).loc["trap response"]
    assert row["outcome"] == "wins"
    assert fitted(data, **{"effort": {}} | advised(row)).summary["converged"]


def test_expiry_that_counts_as_death_is_refitted():
    row = rivals(simulate(1, 3000, 10, tag_life=(2, 5))).loc["expired tags"]
    assert row["survival_before"] < 0.7 and row["survival_after"] == pytest.approx(0.8, abs=0.03)


def test_averaged_moves_keep_the_long_run_of_a_chain_with_memory():
    moves = np.random.default_rng(0).dirichlet(np.ones(3), (3, 3))
    pairs = np.full((3, 3), 1 / 9)
    for _ in range(500):
        pairs = np.einsum("co,cod->od", pairs, moves)
    assert np.linalg.matrix_power(average_moves(moves), 500)[0] == pytest.approx(pairs.sum(axis=0), abs=1e-6)
