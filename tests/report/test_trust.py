"""The verdict: each doubt names its cause, and nothing passes that could not have failed."""

import csv
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from departures import as_histories, simulate
from reachmark import limits
from reachmark.notes import Doubt
from reachmark.runner.loading import load_study
from reachmark.runner.steps.fit_command import fit_and_assess


def verdicts(data, **keys):
    table = fit_and_assess(data, "mle", bootstrap=0, starts=3, **keys)[1].table()
    return table.drop_duplicates("check").set_index("check")


def stored_verdicts(stored, **keys):
    page = stored.page(**keys)
    with (stored.folder / "trust.csv").open(encoding="utf-8") as file:
        return page, list(csv.DictReader(file))


def test_a_large_sound_study_passes_everything():
    found = verdicts(simulate(1, 3000, 10, states=2))
    assert found.index[0] == "overall" and set(found["verdict"]) == {"pass", "note"}
    assert {"transients", "unequal detection", "trap response", "memory", "tests of fit"} <= set(found.index)


def test_transients_in_sparse_data_are_named_with_their_size_and_remedy():
    found = verdicts(simulate(1, 150, 24, states=4, survival=0.9, stay=0.85, transients=0.4))
    assert found.loc["overall", "verdict"] == "care" and "transients" in found.loc["overall", "reason"]
    assert '`survival: "~ I(since_release == 0)"`' in found.loc["transients", "reason"]
    assert "It moves survival after the first interval from" in found.loc["transients", "reason"]
    assert found.loc["tests of fit", "verdict"] != "pass"


def test_two_occasions_can_test_nothing():
    found = verdicts(as_histories(["11", "10"], frequency=[60, 40]), fixed={"detection": 1})
    assert found.loc["overall", "verdict"] == "untested"
    assert list(found.index[found["verdict"] == "pass"]) == ["convergence"]


def test_hopeless_data_stop():
    found = verdicts(as_histories(["1000", "0100", "1100", "1011"], frequency=[250, 250, 2, 1]))
    assert found.loc["overall", "verdict"] == "stop"
    assert "500 of 503 animals were never seen again" in found.loc["overall", "reason"]


def test_a_state_that_nobody_was_seen_to_enter_is_named():
    data = simulate(1, 600, 8, states=2)
    third = np.tile([3, 3, 0, 3, 2, 2, 0, 0], (600, 1))[:20]
    events = np.vstack([data.events[20:], third])
    found = verdicts(as_histories(events, 3))
    assert "No animal was seen to enter C" in found.loc["unseen moves", "reason"]


def test_suspected_dead_tags_are_refitted_for_the_size_of_the_error():

    data = simulate(1, 1000, 10)
    dead_from = np.where(np.arange(1000) < 150, data.last_seen + 1, 10)
    events = np.where(np.arange(10) >= dead_from[:, None], np.int16(1), data.events)
    suspect = replace(
        data, events=events, dead_from=dead_from, notes=(Doubt("dead tags", "Some lie still."),)
    )
    clean, dirty = (
        fit_and_assess(one, "mle", bootstrap=0)[0].estimates["estimate"][0] for one in (data, suspect)
    )
    reason = verdicts(suspect).loc["dead tags", "reason"]
    assert reason == f"Some lie still. Put right, survival is {clean:.1%} in place of {dirty:.1%}."


def test_the_page_and_the_table_say_the_same(fitted):
    page, rows = stored_verdicts(fitted)
    assert list(rows[0])[:3] == ["check", "verdict", "reason"] and rows[0]["check"] == "overall"
    said = {name: re.sub("[“”]", "'", page.text[name]) for name in ("verdict", "trust")}
    assert said["verdict"] == rows[0]["reason"]
    for row in rows[1:]:
        assert row["reason"].replace("`", "") in said["trust"]


@pytest.mark.parametrize(
    ("check", "changes"),
    [
        ("modes", {"diagnosis": {"modes": [[1], [2]]}}),
        ("skipped reaches", {"diagnosis": {"skips": 1}}),
        ("simulated studies", {"diagnosis": {"predictive_p": {"a": limits.MISFIT / 2}}}),
        ("simulated studies", {"bootstrap": 200, "bootstrap_gof_p": limits.BOOTSTRAP / 2}),
        ("optima", {"optima": [{"neg2loglik": k, "starts": 1, "differences": ["a"]} for k in (1, 2)]}),
    ],
)
def test_each_doubt_of_a_fit_reaches_the_verdict(fitted, check, changes):
    fitted.edit("fits/sound/summary.json", **changes)
    _, (overall, *rows) = stored_verdicts(fitted)
    assert overall["verdict"] == "care" and check in overall["reason"]
    assert [row["verdict"] for row in rows if row["check"] == check] == ["care"]


@pytest.mark.parametrize(("decided_by", "verdicts"), [("prior", ["care"]), ("data", [])])
def test_an_estimate_that_the_prior_decides_reaches_the_verdict(fitted, decided_by, verdicts):
    (fitted.folder / "fits/sound/influence.csv").write_text(f"parameter,decided_by\nsurvival,{decided_by}\n")
    assert [row["verdict"] for row in stored_verdicts(fitted)[1] if row["check"] == "priors"] == verdicts


def test_a_bootstrap_too_short_to_fail_does_not_pass(fitted):
    fitted.edit("fits/sound/summary.json", bootstrap=20, bootstrap_gof_p=0.5)
    rows = stored_verdicts(fitted)[1]
    assert [row["verdict"] for row in rows if row["check"] == "simulated studies"] == ["untested"]


@pytest.mark.parametrize(("other", "verdict"), [(0.004, "pass"), (0.066, "care")])
def test_methods_agree_only_if_their_stable_shares_do(fitted, other, verdict):
    pair = {"mle_fit": "sound", "mcmc_fit": "poor", "converged": True, "disagree": 0}
    fitted.edit("diagnosis/summary.json", diagnosis={"concordance": [pair]})
    state = load_study(fitted.study_file).states[1]
    shares = {"fit": ["sound", "poor"], "state": state, "estimate": [0.001, other], "se": 0.01}
    table = pd.DataFrame(shares | {"lower": 0.0, "upper": [0.01, 0.2], "converged": True, "note": ""})
    table.to_csv(fitted.folder / "stable_distribution.csv", index=False)
    rows = stored_verdicts(fitted)[1]
    assert [row["verdict"] for row in rows if row["check"] == "agreement"] == [verdict]
