"""Real migrations, against the values of ATLAS, MARK, marked and actel."""

import pandas as pd
import pytest

import reachmark
from reachmark.data.passages.timing import arrival_table
from reachmark.runner.fit_one import fit_study
from studies import example, fitted, prepared, rows_of

MCNARY = "public:atlas_mcnary/Single_Release_ATLAS_Practice_File_{}.csv.gz"
MIGRATION = {"m": {"family": "migration"}}


def values(fit, parameter, column="estimate", **index):
    return rows_of(fit, parameter, **index)[column].to_numpy()


def fit_of_example(name, public_data):
    plans, data = example(name, public_data)
    keys = plans["mle"].model.model_dump(exclude_defaults=True, exclude={"precision"})
    return data, reachmark.fit(data, **keys, bootstrap=0)


@pytest.mark.parametrize("file", [MCNARY.format("no_censors"), "public:atlas_mcnary/single.rel.rda"])
def test_mcnary_matches_atlas(file, tmp_path, public_data):
    fit = fitted(tmp_path, public_data, data={"histories": file}, models=MIGRATION)
    assert fit.summary["neg2loglik"] == pytest.approx(4113.119717, abs=1e-4)
    assert values(fit, "survival")[:3] == pytest.approx([0.9699491, 0.9587843, 0.8912260], abs=1e-6)
    assert values(fit, "survival", "se")[:3] == pytest.approx([0.0034374, 0.0040561, 0.0064617], abs=1e-6)
    assert values(fit, "detection")[:3] == pytest.approx([0.9909639, 1, 0.9974849], abs=1e-6)
    assert values(fit, "last_reach") == pytest.approx([0.9598258], abs=1e-6)
    assert values(fit, "last_reach", "se") == pytest.approx([0.0043202], abs=1e-6)
    assert values(fit, "survival", "status")[3] == values(fit, "detection", "status")[3] == "confounded"


def test_mcnary_s_removed_fish_count_up_to_their_removal(tmp_path, public_data):
    fit = fitted(tmp_path, public_data, data={"histories": MCNARY.format("w_censor")}, models=MIGRATION)
    assert fit.summary["neg2loglik"] == pytest.approx(3980.196363, abs=1e-4)
    assert values(fit, "survival")[:3] == pytest.approx([0.9699162, 0.9623903, 0.8942980], abs=1e-6)


@pytest.mark.parametrize("lives", ["Taglife_ATLAS_Practice_File.csv", "taglife.data.rda"])
def test_mcnary_s_tag_life_matches_atlas(lives, tmp_path, public_data):
    data = {"histories": MCNARY.format("no_censors"), "tag_life": f"public:atlas_mcnary/{lives}"}
    fit = fitted(tmp_path, public_data, data=data, models=MIGRATION)
    curve = fit.summary["diagnosis"]["tag_life"]
    found = [curve[name] for name in ("shape", "threshold", "scale")]
    assert found == pytest.approx([2.4209, 20.8171, 2.6949], abs=3e-4)
    assert values(fit, "survival")[:3] == pytest.approx([0.9699491, 0.9587843, 0.8912274], abs=1e-6)
    assert values(fit, "last_reach") == pytest.approx([0.9598324], abs=2e-6)


def test_the_pump_station_matches_mark(public_data):
    data = reachmark.read_histories(public_data / "pump_station" / "histories.inp")
    fit = reachmark.fit(data, family="migration", bootstrap=0)
    assert fit.summary["neg2loglik"] == pytest.approx(740.81432, abs=1e-4)
    survival = [0.9660194, 0.3807143, 0.8874436, 1, 0.6408858]
    assert values(fit, "survival")[:5] == pytest.approx(survival, abs=1e-5)
    assert values(fit, "survival", "se")[:3] == pytest.approx([0.0126234, 0.0376166, 0.0742495], abs=1e-5)
    assert values(fit, "last_reach") == pytest.approx([0.29630], abs=1e-5)
    constant = reachmark.fit(data, family="migration", survival="~ 1", detection="~ 1", bootstrap=0)
    assert constant.summary["neg2loglik"] == pytest.approx(1053.4074, abs=1e-4)


def test_the_skagit_matches_rmark(public_data):
    route = {"A1": ["A2"], "A2": ["A3", "B3"], "A3": ["A4", "B4"], "B3": ["A4", "B4"]}
    route |= {"A4": ["A6"], "B4": ["B5"], "B5": ["A6"]}
    known = [{"state": "A6", "tag": "v7", "value": 0.687}, {"state": "A6", "tag": "v9", "value": 0.975}]
    data = reachmark.read_histories(public_data / "skagit_routes" / "skagit.txt")
    fit = reachmark.fit(
        data, family="migration", route=route, detection="~ state + tag", fixed={"detection": known}
    )
    assert fit.summary["neg2loglik"] == pytest.approx(266.20465, abs=1e-4)
    by_route = rows_of(fit, "route_survival").set_index("via")["estimate"]
    assert by_route.filter(regex="A3.*A4").item() == pytest.approx(0.1644, abs=1e-4)
    assert by_route.filter(regex="B3.*B4").item() == pytest.approx(0.1154, abs=1e-4)
    assert values(fit, "route", origin="A2", destination="B3") == pytest.approx([0.3102], abs=1e-4)


def test_the_smolts_match_actel(public_data):
    _, fit = fit_of_example("smolts", public_data)
    efficiency = rows_of(fit, "detection").set_index("state")["estimate"]
    assert efficiency[["A1", "A2", "A4", "A5", "A6", "A8"]].tolist() == [1] * 6
    assert efficiency[["A7", "A9a", "A9b"]].tolist() == pytest.approx([43 / 44, 24 / 31, 24 / 28], abs=1e-5)
    assert values(fit, "pair_detection") == pytest.approx([0.96774], abs=1e-5)
    # actel's 50 / 52 implies a survival above 1 to this line. Held to 1, the efficiency is 52 of the 54.
    assert efficiency["A3"] == pytest.approx(52 / 54, abs=1e-5)


def test_default_priors_leave_the_smolts_survival_where_the_counts_put_it(public_data):
    data = example("smolts", public_data)[1]
    heard = arrival_table(data).set_index("state").loc["A8", "heard"] / 60
    posterior = rows_of(reachmark.fit(data, "mcmc", family="migration"), "cumulative_survival", state="A8")
    assert posterior["estimate"].item() == pytest.approx(heard, abs=0.02)


@pytest.mark.slow
def test_the_lemhi_matches_pitcleanr_and_marked(public_data):
    data, fit = fit_of_example("lemhi", public_data)
    counts = arrival_table(data)
    published = [3622, 1335, 1948, 257, 1273, 716, 89, 65, 7, 20, 24, 87]
    assert (counts["released"] + counts["heard"]).tolist() == published
    assert fit.summary["neg2loglik"] == pytest.approx(21862.768, abs=1e-3)
    assert values(fit, "survival")[:5] == pytest.approx([0.824, 0.900, 1, 0.901, 0.661], abs=1e-3)
    assert values(fit, "detection")[:5] == pytest.approx([0.447, 0.725, 0.096, 0.526, 0.448], abs=1e-3)


@pytest.mark.slow
def test_tumwater_matches_pitcleanr(tmp_path, public_data):
    study, data = prepared(
        tmp_path,
        public_data,
        route={"TUM": ["UWE"], "UWE": ["LWN", "WTL", "NAL"], "NAL": ["NAU"]},
        stations={"TUM": ["TUMFBY"]},
        lines={"other_stations": "drop"},
        time={"start": "2018-01-01"},
        cleaning={"unplaced": "first_detection"},
        data={"detections": {"files": "public:pit_tumwater/TUM_chnk_cth_2018.csv.gz", "zone": "UTC-08:00"}},
        models=MIGRATION,
    )
    at, above = (
        set(data.visits["animal"][data.visits["state"].isin(lines)])
        for lines in (["UWE"], ["LWN", "WTL", "NAL", "NAU"])
    )
    assert (len(at), len(above), len(at & above)) == (361, 256, 175)
    # One fish met UWE only on its way back down, which says nothing of hearing it on the way up.
    events = pd.DataFrame(data.events, data.animals.index)
    passed = set(events.index[(events == data.states.index("UWE") + 1).any(axis=1)])
    assert at - passed == {"3DD.00777C67AC"}
    # Four fish are released at UWE. They show how many go on to be heard, and not how many UWE hears.
    heard, missed = (len(own & set(events.index[data.first == 0])) for own in (passed, above - passed))
    go_on = len(passed & above) / len(passed)
    found = values(fit_study(data, study), "detection", state="UWE")
    assert found == pytest.approx([heard / (heard + missed / go_on)], abs=1e-6)
