"""Each cleaning rule, and each fault that real tables have, on a few rows."""

import time

import pytest

from reachmark.errors import ReachmarkError

TAGS = "animal,tag,release_time,release_state,expiry_time\n"
DEPLOYMENTS = "receiver,station,state,start,stop\n"
ONE, TWO, LOW, HIGH = "A69-1601-1", "A69-1601-2", "VR2W-10", "VR2W-20"


def pings(*rows):
    """Rows of (time in 2015, tag, receiver); the first is on line 2."""
    return "time,tag,receiver\n" + "".join(f"2015-{when},{tag},{receiver}\n" for when, tag, receiver in rows)


def test_every_row_is_accounted_for(prepare):
    rows = pings(
        ("02-01 10:00", ONE, HIGH),
        ("02-01 10:00", ONE, HIGH),
        ("02-01 10:00", "A69-9001-1", HIGH),  # the same number in another code space
        ("01-10 11:59:59", ONE, LOW),
        ("03-15 12:00", ONE, LOW),
        ("02-02 10:00", ONE, "VR2W-30"),
        ("05-01 00:00", TWO, LOW),
        ("02-30 10:00", TWO, LOW),
    )
    tags = f"{TAGS}one,{ONE},2015-01-10 12:00,Low,2015-03-15 12:00\ntwo,{TWO},2015-01-10,High,\n"
    with pytest.raises(
        ReachmarkError, match=r"detections.csv, line 9: time '2015-02-30 10:00' is not a date"
    ):
        prepare(rows, tags)
    result = prepare(f"{rows}1970-01-01 00:03,{ONE},{LOW}\n", tags, cleaning={"unreadable": "drop"})
    assert result.dropped == {
        3: "repeat",
        4: "unknown tag",
        5: "before release",
        6: "after expiry",
        7: "outside any deployment",
        8: "outside the study period",
        9: "unreadable",
        10: "clock reset",
    }
    assert result.seen == {"one": "1200", "two": "2000"}
    assert result.histories.expiry.tolist() == [3, 4]
    assert "no deployment: VR2W-30" in result.notes


def test_a_moved_receiver_follows_its_deployments_not_its_typed_station(prepare):
    deployments = (
        f"{DEPLOYMENTS}{LOW},Mouth,Low,2015-01-01,2015-02-15 09:00\n{LOW},Dam,High,2015-03-01 09:00,\n"
    )
    rows = ["02-10 10:00,Dam,a", "02-10 10:00,Mouth,b", "02-20 10:00,Dam,a", "03-10 10:00,Mouth,a"]
    text = "tag,receiver,time,station,source_file\n" + "".join(f"{TWO},{LOW},2015-{row}\n" for row in rows)
    result = prepare(text, deployments=deployments)
    assert result.seen["two"] == "2120"
    assert result.dropped == {3: "repeat", 4: "outside any deployment"}


def test_a_tag_on_two_animals_in_turn_and_an_animal_with_two_tags(prepare):
    tags = f"{TAGS}a,{ONE},2015-01-05,Low,\nb,{ONE},2015-02-20,Low,\nb,{TWO},2015-02-20,Low,\n"
    result = prepare(pings(("02-10", ONE, HIGH), ("03-10", ONE, HIGH), ("04-10", TWO, LOW)), tags)
    assert result.seen == {"a": "1200", "b": "0121"}
    assert result.histories.expiry.tolist() == [2, 4]
    with pytest.raises(ReachmarkError, match=r"line 3: .*released on both a \(line 2\) and b"):
        prepare(pings(("02-10", ONE, HIGH)), tags.replace("02-20", "01-05"))


def test_a_bare_number_in_two_code_spaces_needs_a_key(prepare):
    rows, tags = pings(("02-10", ONE, HIGH), ("03-10", "A69-9001-1", HIGH)), f"{TAGS}a,1,2015-01-05,Low,\n"
    with pytest.raises(ReachmarkError, match=r"line 3: '1' could be .*data\.code_space"):
        prepare(rows, tags)
    assert prepare(rows, tags, data={"code_space": "A69-9001"}).seen == {"a": "1020"}


def test_leading_zeros_may_be_lost_but_never_merge_two_tags(prepare):
    tags = f"{TAGS}a,007,2015-01-05,Low,\n"
    assert prepare(pings(("02-10", "7", HIGH)), tags).seen == {"a": "1200"}
    assert prepare(pings(("02-10", "7", HIGH), ("03-10", "007", HIGH)), tags).seen == {"a": "1020"}
    with pytest.raises(ReachmarkError, match=r"line 2: tag '9.85121E\+14' was rounded"):
        prepare(pings(("02-10", "9.85121E+14", HIGH)), tags)


def test_a_deployment_never_closed_ends_at_the_next(prepare):
    deployments = f"{DEPLOYMENTS}{LOW},Mouth,Low,2015-01-01,\n{LOW},Dam,High,2015-03-01,2015-03-31\n"
    result = prepare(
        pings(("02-10", ONE, LOW), ("03-10", ONE, LOW), ("04-10", ONE, LOW)), deployments=deployments
    )
    assert result.seen["one"] == "1120"
    assert result.histories.effort.T.tolist() == [[1, 1, 0, 0], [0, 0, 1, 0]]


def test_overlapping_deployments_never_count_twice(prepare):
    deployments = f"{DEPLOYMENTS}{LOW},A,Low,2015-01-01,2015-04-30\n{LOW},B,Low,2015-02-01,2015-02-28\n"
    rows = pings(("02-10", TWO, LOW), ("03-10", TWO, LOW))
    result = prepare(rows, deployments=deployments)
    assert result.kept["station"].tolist() == ["B", "A"]
    assert result.histories.effort[:, 0].tolist() == [1, 1, 1, 1]
    deployments = deployments.replace("B,Low", "B,High")
    with pytest.raises(ReachmarkError, match=r"line 3: 'VR2W-10' is in High while line 2 .*overlaps: later"):
        prepare(rows, deployments=deployments)
    assert prepare(rows, deployments=deployments, cleaning={"overlaps": "later"}).seen["two"] == "2210"


@pytest.mark.parametrize("stop", ["2015-03-01", "2015-03-01T00:00:00Z"])
def test_the_day_of_recovery(prepare, stop):
    deployments = f"{DEPLOYMENTS}{LOW},A,Low,2015-01-01,{stop}\n{HIGH},B,High,2015-02-15,{stop}\n"
    rows = pings(("02-20", TWO, LOW), ("03-01 15:00", TWO, LOW), ("03-02 00:00", TWO, LOW))
    result = prepare(rows, deployments=deployments)
    assert result.dropped == {4: "outside any deployment"}
    # Nothing shows that B listened in March, and nothing at all listened in April.
    assert result.histories.effort.T.ravel() == pytest.approx([1, 1, 1 / 31, 0, 0, 0.5, 0, 0], abs=1e-9)
    assert list(prepare(rows, deployments=deployments, cleaning={"whole_recovery_day": False}).dropped) == [
        3,
        4,
    ]


def test_the_machines_zone_changes_nothing(prepare, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Auckland")
        time.tzset()
        result = prepare(pings(("02-28 23:30", ONE, HIGH), ("04-01 00:30", ONE, HIGH)))
    time.tzset()
    assert result.seen["one"] == "1202"


def test_isolated_pings(prepare):
    rows = pings(
        ("02-01 10:00", ONE, LOW),
        ("02-01 10:30", ONE, LOW),
        ("02-01 11:00:01", ONE, LOW),
        ("03-01 10:00", ONE, HIGH),  # its neighbours are a repeat, another receiver's and another tag's
        ("03-01 10:00", ONE, HIGH),
        ("03-01 10:01", ONE, LOW),
        ("03-01 10:01", TWO, HIGH),
    )
    assert "cleaning.isolated would remove 3 detections." in prepare(rows).cleaned.would_remove
    result = prepare(rows, cleaning={"isolated": {"minutes": 30}})
    assert result.dropped == {6: "repeat"} | dict.fromkeys([4, 5, 7, 8], "isolated ping")


def test_receivers_at_locks_decide_nothing(prepare):
    rows = pings(("02-01", TWO, LOW), ("02-20", TWO, HIGH))
    assert prepare(rows, cleaning={"boundary_stations": "Dam"}).seen["two"] == "2200"
    result = prepare(rows, cleaning={"boundary_stations": "Dam", "boundary": True})
    assert result.seen["two"] == "2100"
    assert not result.histories.effort[:, 1].any()


def test_animals_heard_only_in_their_first_30_days(prepare):
    tags = TAGS + "".join(f"{name},{name},2015-01-10,Low,\n" for name in ("early", "late", "after", "never"))
    rows = pings(
        ("02-09", "early", LOW),
        ("02-09 00:01", "late", LOW),
        ("01-11", "after", LOW),
        ("06-01", "after", LOW),
    )
    result = prepare(rows, tags, cleaning={"heard_only_early": "true"})
    assert list(result.seen) == ["late", "after", "never"]
    assert result.dropped == {2: "animal heard only early", 5: "outside the study period"}


def test_stationary_tags_meet_two_conditions_of_three(prepare):
    # A thousandth of a degree of latitude is 111 m.
    stations = (
        "station,state,latitude,longitude\na,Low,40,0\nnear,Low,40.008,0\nfar,Low,40.010,0\nup,High,41,0\n"
    )
    heard = {
        "close and home": [("02-01", "a"), ("03-01", "near")],
        "close and unbroken": [("02-01", "up"), ("02-02", "up")],
        "only close": [("02-01", "up"), ("02-02 00:01", "up")],
        "only home": [("02-01", "a"), ("02-01 05:00", "far")],
    }
    tags = TAGS + "".join(f"{name},{name},2015-01-10,Low,\n" for name in heard)
    rows = pings(*((when, name, station) for name in heard for when, station in heard[name]))
    would = "cleaning.stationary would remove 2 animals, with 4 detections."
    assert would in prepare(rows, tags, None, stations).cleaned.would_remove
    result = prepare(rows, tags, None, stations, cleaning={"stationary": True})
    assert list(result.seen) == ["only close", "only home"]
    assert result.tally == {"kept": 4, "animal stationary": 4}


def test_a_dropped_animals_stay_counts_as_one_row(prepare):
    rows = "tag,receiver,arrival,departure,count\n"
    rows += f"{ONE},{LOW},2015-01-11,2015-01-20,90\n{TWO},{LOW},2015-03-01,2015-03-09,90"
    assert prepare(rows, cleaning={"heard_only_early": True}).tally == {
        "kept": 1,
        "animal heard only early": 1,
    }


def test_a_station_without_a_state_is_left_out_only_on_request(prepare):
    deployments = f"{DEPLOYMENTS}{LOW},Mouth,Low,2015-01-01,\n{HIGH},Creek,,2015-01-01,\n"
    rows = pings(("02-01", ONE, LOW), ("03-01", ONE, HIGH))
    with pytest.raises(ReachmarkError, match=r"deployments.csv, line 3: .*no state: Creek"):
        prepare(rows, deployments=deployments)
    result = prepare(rows, deployments=deployments, cleaning={"ignore_stations": "creek"})
    assert result.dropped == {3: "station left out"}


def test_releases_outside_the_study_period(prepare):
    tags = f"{TAGS}before,{ONE},2014-06-01,Low,\nunheard,9,2014-06-01,Low,\nafter,{TWO},2015-06-01,Low,\n"
    result = prepare(pings(("03-01", ONE, HIGH), ("07-01", TWO, HIGH)), tags)
    assert result.seen == {"before": "0020"}
    assert "unheard" in result.notes
    assert "after" in result.notes


def test_a_wrong_year_is_pointed_out(prepare):
    rows = pings(("03-01", ONE, HIGH)) + f"2051-03-02,{ONE},{HIGH}\n"
    result = prepare(rows, deployments=f"{DEPLOYMENTS}{HIGH},Dam,High,2015-01-01,9999-12-31\n", time={})
    assert "Nothing is heard for 36 years before 2051-03-02" in result.notes


def test_when_nothing_joins_the_message_shows_both_spellings(prepare):
    with pytest.raises(ReachmarkError, match=r"tags like 'fish1', and the table like 'A69-1601-1'"):
        prepare(pings(("03-01", "fish1", HIGH)))
