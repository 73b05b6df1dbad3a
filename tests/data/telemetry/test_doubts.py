"""Dead tags, silences, animals left out, erased states and impossible moves."""

import numpy as np
import pandas as pd
import pytest

from reachmark.data.steps.prepare import with_doubts
from reachmark.errors import ReachmarkError
from reachmark.notes import doubts_among
from studies import histories

YEAR = {"start": "2015-01", "end": "2015-12"}
LOW, HIGH = "VR2W-10", "VR2W-20"


def pings(*stays):
    """Each stay is a tag, a receiver, and the days of 2015 (from 0) on which it is heard twice."""
    rows = [
        (pd.Timestamp("2015-01-01 10:00") + pd.Timedelta(days=int(day), seconds=second), tag, receiver)
        for tag, receiver, days in stays
        for day in days
        for second in (1, 90)
    ]
    return pd.DataFrame(rows, columns=["time", "tag", "receiver"]).to_csv(index=False)


def tags(count, state="Low"):
    header = "tag,release_time" + ",release_state" * bool(state)
    return header + "".join(f"\n{k + 1},2015-01-01" + f",{state}" * bool(state) for k in range(count))


def test_a_dead_tag_is_named_and_its_history_kept(prepare):
    """The run has a silence of three weeks, and a lone false ping elsewhere."""
    run = np.setdiff1d(np.arange(120, 300), np.arange(200, 221))
    rows = pings((1, LOW, [40]), (1, HIGH, [70]), (1, HIGH, run), (2, LOW, range(40, 300, 9)))
    rows += f"2015-09-10 01:00:00,1,{LOW}\n"
    named = prepare(rows, tags(2), time=YEAR)
    assert named.doubts["dead tags"].verdict == "care"
    assert "1 animal(s)" in named.doubts["dead tags"] and ": 1 (180 days at Dam)" in named.doubts["dead tags"]
    cut = prepare(rows, tags(2), time=YEAR, cleaning={"dead_tags": True})
    assert cut.seen["1"] == "112000000000"
    assert cut.tally["dead tag"] == 2 * len(run) + 1
    assert cut.doubts["dead tags"].verdict == "note"
    assert (named.histories.without_dead_tags().events == cut.histories.events).all()


def test_residents_raise_the_limit(prepare):
    winters = [stay for k in (2, 3, 4) for stay in ((k, LOW, range(10, 70 + k)), (k, HIGH, [200]))]
    rows = pings((1, LOW, range(10, 70)), *winters, (5, LOW, range(10, 360)))
    study = prepare(rows, tags(5), time=YEAR, cleaning={"dead_tags": True})
    assert (study.seen["1"], study.seen["5"]) == ("111000000000", "100000000000")
    assert "count as alive: 1 (60 days at Mouth)" in study.notes
    strict = prepare(rows, tags(5), time=YEAR, cleaning={"dead_tags": {"days": 28, "alive": ["5"]}})
    assert (strict.seen["1"], strict.seen["5"]) == ("100000000000", "111111111111")
    with pytest.raises(ReachmarkError, match="there is no animal '6'"):
        prepare(rows, tags(5), time=YEAR, cleaning={"dead_tags": {"alive": ["6"]}})


def test_a_late_release_does_not_stretch_the_study(prepare):
    rows = pings((1, LOW, [40, 70]))
    study = prepare(rows, tags(1) + "\n2,2015-09-01,Low", None, stations={"Low": LOW}, time={})
    assert study.seen == {"1": "111"}
    assert (study.histories.tagged, study.histories.heard) == (2, 1)
    assert "1 animal(s) released later, up to 2015-09-01" in study.doubts["animals left out"]


@pytest.mark.parametrize(
    ("rows", "frequency", "expected"),
    [
        (["AAAA", "A0AA"], 20, None),
        (["AA0A", "A00A"], 20, ("care", "occasions: 3 (")),
        (["AAA00", "A0A00"], 20, ("care", "silence at the end passes for death")),
        (["AA.A", "A0.A"], 20, None),
        (["AA0A", "A00A"], 1, ("note", "occasions: 3.")),
    ],
)
def test_silent_occasions_in_histories(rows, frequency, expected):
    doubts = doubts_among(with_doubts(with_doubts(histories(rows, frequency=frequency))).notes)
    assert len(doubts) == bool(expected)
    for doubt in doubts:
        assert (doubt.check, doubt.verdict) == ("silent occasions", expected[0]) and expected[1] in doubt


def test_a_state_that_falls_silent_is_named(prepare):
    monthly = np.arange(15, 365, 30)
    stays = [(k, LOW, monthly) for k in range(1, 11)] + [(k, HIGH, monthly[:6]) for k in range(11, 31)]
    doubt = prepare(pings(*stays), tags(30), time=YEAR).doubts["silent stations"]
    assert doubt.verdict == "care" and "High in 2015-07" in doubt


@pytest.mark.parametrize(("shared", "verdict"), [(20, "note"), (10, "care")])
def test_a_station_that_falls_silent_is_named(prepare, shared, verdict):
    """It matters if the station is the only one to hear some animals."""
    monthly = np.arange(15, 365, 30)
    stays = [(k + 1, "a", monthly if k < shared else monthly[6:]) for k in range(20)]
    stays += [(k + 1, "b", monthly[:6] + 1) for k in range(20)]
    periods = "receiver,state,start,stop\n" + "".join(f"{r},Low,2015-01-01,2015-12-31\n" for r in "abc")
    study = prepare(pings(*stays), tags(20), periods, time=YEAR)
    assert study.doubts["silent stations"].verdict == verdict
    assert "b from 2015-06-17" in study.doubts["silent stations"]
    assert "heard none: c." in study.notes


@pytest.mark.parametrize(("unplaced", "verdict"), [("warn", "care"), ("first_detection", "note")])
def test_animals_never_heard_and_never_placed(prepare, unplaced, verdict):
    study = prepare(pings((1, LOW, [40, 70])), tags(3, None), cleaning={"unplaced": unplaced})
    assert study.doubts["animals left out"].verdict == verdict
    assert "2 of 3 animals" in study.doubts["animals left out"]


def test_an_export_of_a_few_tags_stops(prepare):
    doubt = prepare(pings((1, LOW, [40, 70])), tags(50)).doubts["animals left out"]
    assert doubt.verdict == "stop" and "Only 1 of the 50" in doubt


@pytest.mark.parametrize(("step", "is_erased"), [("month", True), ("day", False)])
def test_a_state_that_the_reduction_erases(prepare, step, is_erased):
    rows = pings(*(stay for k in (1, 2, 3) for stay in ((k, HIGH, [40]), (k, LOW, [42]))))
    doubts = prepare(rows, tags(3), time={"step": step}).doubts
    assert ("High heard 3 animals, but is in the histories of 0" in doubts.get("reduction", "")) == is_erased


def test_a_repeat_in_another_state(prepare):
    rows = "time,tag,receiver,state\n" + "".join(f"2015-02-01 10:00:01,1,r,{s}\n" for s in ("Low", "High"))
    doubt = prepare(rows, tags(1), None).doubts["reading"]
    assert doubt.verdict == "care"
    assert all(part in doubt for part in ("r is in Low", "line 2", "in High", "line 3"))


@pytest.mark.parametrize(("arrival", "is_named"), [("01 10:20:00", True), ("02 10:00:00", False)])
def test_a_move_too_quick_to_be_real(prepare, arrival, is_named):
    """The stations are a degree apart: 111 km."""
    rows = f"time,tag,receiver\n2015-02-01 10:00:01,1,a\n2015-02-{arrival},1,b\n"
    periods = "receiver,state,latitude,longitude\na,Low,40,-90\nb,High,41,-90\n"
    doubt = prepare(rows, tags(1), periods).doubts.get("impossible moves", "")
    assert ("111 km from a to b in 20 minute(s)" in doubt) == is_named == bool(doubt)
