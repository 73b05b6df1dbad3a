"""MARK's other types of data, its command files, and the .inp that a study writes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reachmark
from reachmark import ReachmarkError, read_histories, read_surveys
from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.data.readers.mark import format_inp
from reachmark.data.steps.prepare import histories_from_files
from reachmark.notes import doubts_among
from reachmark.study.data import DataKeys

LIVE_DEAD = {"101000": 30, "100000": 40, "110000": 9, "100100": 6, "001010": 20, "001001": 4, "000011": 3}
COMMANDS = """ proc title ;
 proc chmatrix occasions= 3 groups= 2 etype= {etype} strata=2 icovar = 1 ICMeans NoHist hist= 2 ;
 time interval {intervals} ;
 strata= {strata} ;
 icovariates mass ;
glabel(1)=sexFemale;
glabel(2)=sexMale;
{one} 2 1 9.5;
{other} 0 -1 8;
proc estimate link=Logit NOLOOP varest=2ndPart ;
model={{ S(~1) }};
design matrix constraints=3 covariates=2;
10 0;
11 1;
10 1;
proc stop;
"""
STRATA = {"etype": "Multistrata", "intervals": "0.5 2", "strata": "U L", "one": "U0L", "other": "LL0"}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="h.inp"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def rows(form, counts=LIVE_DEAD):
    return "".join(form.format(*word, ch=word, n=count) + "\n" for word, count in counts.items())


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("h.inp", rows("{ch} {n};"), "live-dead"),
        ("h.inp", rows("{ch} {n} 3 0.5;", LIVE_DEAD | {f"1{'0' * 5}": 1}) * 4, "live-dead"),
        ("h.csv", "ch,freq\n" + rows("{ch},{n}"), "live-dead"),
        ("h.txt", "H: S:\n" + rows("{ch} {n}"), "live-dead"),
        ("h.csv", "V1,V2,V3,V4,V5,V6,n\n" + rows("{0},{1},{2},{3},{4},{5},{n}"), "live-dead"),
        ("h.csv", "id,L1,D1,L2,D2\na,1,0,1,0\nb,1,1,0,0\n", "live-dead"),
        ("h.csv", "id,year,status\na,2001,alive\na,2002,dead\n", "live-dead"),
        ("h.inp", "A0B000 30;\nA00100 9;\nB10000 9;\n00B0A1 5;\n", "live-dead"),
        ("h.inp", "100000 90;\n110000 9;\n100100 5;\n001000 80;\n001001 7;\n000010 70;\n", "dead recoveries"),
        ("h.inp", "101010 20;\n101100 3;\n110000 2;\n", "known-fate"),
        ("h.inp", "/* deer */\nKnown Fate Group=1;\n40 2;\n38 1;\n", "known-fate"),
        ("h.csv", "week,at risk,deaths\n1,40,2\n2,38,1\n", "known-fate"),
        ("h.inp", "recovery matrix group=1;\n12 7 3;\n15 6;\n11;\n200 220 190;\n", "recovery matrix"),
        ("h.inp", "12 7 3;\n15 6;\n11;\n200 220 190;\n", "recovery matrix"),
        (
            "h.csv",
            "year,banded,y1,y2,y3\n2001,200,12,7,3\n2002,220,0,15,6\n2003,190,0,0,11\n",
            "recovery matrix",
        ),
        ("h.inp", "Nest survival group=1;\n/* a */ 1 9 12 1 1;\n", "nest-survival"),
        ("h.inp", "/* a */ 1 9 12 1 1;\n/* b */ 13 25 25 0 1;\n/* c */ 10 11 15 1 1;\n", "nest-survival"),
        ("h.csv", "nest,first_found,last_active,last_check,fate\na,1,2,3,1\n", "nest-survival"),
        ("h.inp", COMMANDS.format(**STRATA | {"etype": "Known"}), "known-fate"),
        ("h.inp", COMMANDS.format(**STRATA | {"etype": "Robust", "intervals": "0 1"}), "robust design"),
    ],
    ids=range(20),
)
def test_another_type_of_data_is_named(saved, name, text, kind):
    families = {"live-dead": "live_dead", "known-fate": "known_fate"}
    families |= dict.fromkeys(["dead recoveries", "recovery matrix"], "recovery")
    remedy = f"--family {families[kind]}" if kind in families else "no model"
    with pytest.raises(ReachmarkError, match=f"{kind}.*{remedy}"):
        read_histories(saved(text, name))


def test_a_suspicion_is_a_doubt_when_weak_and_can_be_overruled(saved):
    few = read_histories(saved("101010 3;\n100000 2;\n101100 2;\n110000 1;\n"))
    assert "may hold" in doubts_among(few.notes)[0]
    overruled = read_histories(saved(rows("{ch} {n};")), data_type="recaptures")
    assert overruled.frequency.sum() == 112 and not overruled.notes
    assert not read_histories(saved(rows("{ch} {n};") + "110100 1;\n")).notes


def test_a_command_file_gives_groups_strata_covariates_and_intervals(saved):
    histories = read_histories(saved(COMMANDS.format(**STRATA)))
    assert histories.states == ("U", "L") and histories.events.tolist() == [[1, 0, 2], [1, 0, 2], [2, 2, 0]]
    assert histories.animals.to_numpy().tolist() == [["sexFemale", 9.5], ["sexMale", 9.5], ["sexMale", 8]]
    assert histories.frequency.tolist() == [2, 1, 1] and histories.removed.tolist() == [False, False, True]
    assert (
        histories.occasions["interval"].tolist()[:2] == [0.5, 2] and "model is ignored" in histories.notes[0]
    )
    renamed = read_histories(saved(COMMANDS.format(**STRATA)), states=["up", "down"])
    assert renamed.events.tolist() == histories.events.tolist()


def test_occupancy_files_keep_their_empty_sites_and_their_seasons(saved):
    surveys = read_surveys(saved("/* a */ 01.1 1 3.5;\n/* b */ 0000 2 1;\n"), covariates=["depth"], visits=2)
    assert surveys.detected[0].tolist() == [[[0, 1], [-1, 1]], *[[[0, 0], [0, 0]]] * 2]
    assert surveys.sites["depth"].to_dict() == {"a": 3.5, "b.1": 1, "b.2": 1}
    text = COMMANDS.format(etype="RDOccupEG", intervals="0 1", strata="", one="011", other="000")
    surveys = read_surveys(saved(text.replace("-1", "1")))
    assert surveys.detected[0].tolist() == [*[[[0, 1], [1, -1]]] * 3, [[0, 0], [0, -1]]]
    assert surveys.sites["group"].tolist() == ["sexFemale"] * 2 + ["sexMale"] * 2
    with pytest.raises(ReachmarkError, match=r"data\.surveys"):
        read_histories(saved(text))


@pytest.fixture(scope="module")
def study():
    """Simulated histories with all that an .inp has no column for."""
    random, (count, length) = np.random.default_rng(5), (120, 6)
    alive = np.cumprod(random.random((count, length)) < 0.85, axis=1)
    events = (alive * (random.random((count, length)) < 0.6) * random.integers(1, 3, (count, length))).astype(
        "i2"
    )
    events[:, 0], events[:, 2] = random.integers(1, 3, count), NOT_SAMPLED
    effort, partial = random.uniform(1, 4, (length, 2)), np.zeros((length, 2), bool)
    effort[3, 1], partial[5, 0] = 0, True
    events[events[:, 3] == 2, 3] = 0
    labels = pd.Index([f"2020-0{n + 1}" for n in range(length)], name="time")
    occasions = pd.DataFrame({"interval": [1, 2.5, 0.5, 1, 3, np.nan], "flow": random.random(length)}, labels)
    animals = pd.DataFrame(
        {"sex": random.choice(["f", "m */"], count), "mass": random.random(count)},
        [f"F{n}" for n in range(count)],
    )
    by_state = pd.MultiIndex.from_product([labels, ["up", "down"]], names=["time", "state"]).to_frame(
        index=False
    )
    histories = Histories(
        ("up", "down"), occasions, events, animals, np.ones(count), random.random(count) < 0.1
    )
    ends = [np.maximum(histories.last_seen + 1, random.integers(3, 12, count)).clip(max=length) for _ in "ab"]
    return replace(
        histories,
        effort=effort,
        partial=partial,
        expiry=ends[0],
        tag_lasts=ends[0] - 1,
        removal=np.where(histories.removed, length, ends[1]),
        state_covariates=by_state.assign(depth=random.random(2 * length)),
        simulated=True,
    )


def test_the_inp_of_a_study_gives_the_same_likelihood(saved, study):
    def deviance(histories):
        keys = {"survival": "~ sex + mass + flow", "detection": "~ depth", "censor_at_expiry": True}
        return reachmark.fit(histories, cores=1, bootstrap=0, **keys).summary["neg2loglik"]

    path = saved(text := format_inp(study))
    keys = DataKeys.model_validate({"data": {"histories": str(path)}})
    expected = deviance(study)
    for back in (read_histories(path), histories_from_files(keys, {"histories": [path]})[0]):
        assert deviance(back) == pytest.approx(expected, abs=1e-6) and back.simulated
    assert abs(deviance(replace(study, occasions=study.occasions[["flow"]])) - expected) > 1
    assert "set the time intervals to 1 2.5 0.5 1 3." in text and "covered only in part" in text


def test_details_follow_their_animals_or_are_missed_aloud(saved, study):
    lines = format_inp(study).splitlines()
    back = read_histories(saved("\n".join(lines[:-3] + lines[:-3:-1])))
    assert back.expiry[-2:].tolist() == study.expiry[:-3:-1].tolist() and not doubts_among(back.notes)
    added = read_histories(saved("\n".join([*lines, "/* new */ 100001 1 0.5;"])))
    assert added.expiry is None and "expiry" in doubts_among(added.notes)[0]
