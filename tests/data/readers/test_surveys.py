"""Every form of a table of surveys gives the same visits."""

import numpy as np
import pandas as pd
import pytest

from reachmark import ReachmarkError, read_surveys
from reachmark.data.readers.catches import read_catches
from reachmark.data.surveys import Surveys
from reachmark.files import write_table
from reachmark.study.surveys import CatchSource
from studies import model_of

LONG = """Site,Year,Visit,detected,forest,cover,wind
b,2001,1,1,10,0.5,3
b,2001,2,0,10,0.5,4
b,2002,1,NA,10,0.6,
b,2002,2,1,10,0.6,2
007,2001,1,0,20,0.1,1
007,2001,2,0,20,0.1,5
007,2002,2,0,20,0.2,7
"""
WIDE = """site,forest,y1,y2,y3,y4,c1,c2,w1,w2,w3,w4
b,10,1,0,-,1,0.5,0.6,3,4,,2
007,20,0,0,,0,0.1,0.2,1,5,,7
"""
BY_SEASON = """site,year,forest,cover,y1,y2,w1,w2
b,2002,10,0.6,,TRUE,,2
b,2001,10,0.5,TRUE,FALSE,3,4
007,2001,20,0.1,FALSE,FALSE,1,5
007,2002,20,0.2,,FALSE,,7
"""
RANGES = {"ranges": {"detected": ["y1", "y4"], "cover": ["c1", "c2"], "wind": ["w1", "w4"]}, "visits": 2}
DETECTED = [[[[1, 0], [-1, 1]], [[0, 0], [-1, 0]]]]


@pytest.fixture
def read(tmp_path):
    def reading(text, **keys):
        for name, content in {"surveys": text, **keys}.items():
            if name in ("surveys", "sites", "neighbours"):
                (tmp_path / f"{name}.csv").write_text(content)
                keys[name] = tmp_path / f"{name}.csv"
        return read_surveys(keys.pop("surveys"), **keys)

    return reading


def assert_is_the_study(surveys):
    assert surveys.detected.tolist() == DETECTED and list(surveys.sites.index) == ["b", "007"]
    assert surveys.sites["forest"].tolist() == [10, 20]
    assert surveys.site_seasons["cover"].tolist() == [0.5, 0.6, 0.1, 0.2]
    np.testing.assert_array_equal(surveys.visits["wind"], [3, 4, np.nan, 2, 1, 5, np.nan, 7])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LONG, {}),
        (LONG.replace(",", ";").replace(".", ","), {}),
        (WIDE, RANGES),
        (BY_SEASON, {"ranges": {"detected": ["y1", "y2"], "wind": ["w1", "w2"]}}),
    ],
)
def test_long_and_wide_forms(read, text, keys):
    assert_is_the_study(read(text, **keys))


def test_surveys_survive_storage_and_their_own_table(read, tmp_path):
    read(LONG, neighbours="site,neighbor\nb,7\n").save(tmp_path / "stored.parquet")
    assert_is_the_study(stored := Surveys.load(tmp_path / "stored.parquet"))
    assert stored.neighbours.tolist() == [[0, 1], [1, 0]] and list(stored.occasions.index) == ["2001", "2002"]
    write_table(stored.long_form(), tmp_path / "again.csv")
    assert_is_the_study(read_surveys(tmp_path / "again.csv"))


def test_counts_with_a_column_a_site_and_a_row_a_species(read):
    text = "spp,year,P1,P2\nwren,1991,2,NA\njay,1991,0,NA\nwren,1993,0,3\njay,1993,1,0\n"
    text += "wren,1994,0,0\njay,1994,0,0\n"
    surveys = read(
        text, site_columns=["P1", "P2"], counts=True, visits=3, sites="point,habitat\nP2,oak\nP1,pine\n"
    )
    assert surveys.detected.clip(0).sum(axis=3).tolist() == [
        [[2, 0, 0, 0], [0, 0, 3, 0]],
        [[0, 0, 1, 0], [0] * 4],
    ]
    with pytest.raises(ReachmarkError, match="`counts` do not tell"):
        model_of(surveys, family="occupancy", species="wren", detection="~ visit")
    assert surveys.made.sum(axis=2).tolist() == [[3, 0, 3, 3], [0, 0, 3, 3]]
    assert surveys.sites["habitat"].tolist() == ["pine", "oak"] and "not surveyed: 1992" in surveys.notes[1]


def test_a_visit_is_missed_if_not_visited_or_without_a_needed_covariate(read):
    text = "site,visited,A,B,date\n1,1,1,0,30\n1,0,0,0,31\n1,1,1,1,\n"
    surveys = read(text, detected=["A", "B"], needs="date")
    assert surveys.detected[:, 0, 0].tolist() == [[1, -1, -1], [0, -1, -1]]


def test_a_list_of_only_what_was_found_must_say_so(read):
    text = "site,time,visit,species,detected\na,1,1,wren,1\na,1,2,jay,1\n"
    with pytest.raises(ReachmarkError, match=r"line 3.*no row for 'wren'"):
        read(text)
    assert read(text, unlisted_are_undetected=True).detected[:, 0, 0].tolist() == [[1, 0], [0, 1]]


def test_whole_numbers_with_a_point_and_names_that_differ_in_case(read):
    surveys = read("site,time,detected,wood\n1.0,2001.0,1,oak\n2.0,2002.0,0,Oak\n")
    assert [*surveys.sites.index, *surveys.occasions.index] == ["1", "2", "2001", "2002"]
    assert "both 'oak' and 'Oak'" in surveys.notes[-1]


def test_seasons_follow_their_numbers_and_not_the_alphabet(read):
    surveys = read("site,season,detected\na,S10,1\na,S9,0\n")
    assert list(surveys.occasions.index) == ["S9", "S10"] and surveys.detected.ravel().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LONG.replace("2001,2,0,10", "2001,2,3,10"), {}, "line 3.*'3' is not a detection"),
        (LONG + "b,2001,1,0,10,0.5,3\n", {}, "line 9.*has an earlier row"),
        (LONG.replace("007,2002", "007,20002"), {}, "line 8.*'20002' is far from the others"),
        (LONG.replace("b,2002,2", "B,2002,2"), {}, "line 5.*'B' is also written 'b'"),
        (LONG.replace("b,2002,2", ",2002,2"), {}, "line 5.*Site '' is missing"),
        (LONG.replace("Site", "Wood"), {}, "no column 'site'"),
        ("site,visited,detected\na,0,1\n", {}, "line 2.*on a visit not made"),
        ("site,detected\na,0\n", {}, "nothing is ever detected"),
        ("site,detected\na,4\n", {"counts": True, "visits": 3}, "line 2.*'4' is not a whole number"),
        (WIDE, RANGES | {"visits": 3}, "how the 4 columns of detections divide"),
        (
            WIDE,
            {"visits": 2, "ranges": {"detected": ["y1", "y4"], "wind": ["w1", "w3"]}},
            "'wind' has 3 columns",
        ),
        (LONG, {"sites": "site,height\nb,1\n"}, "site '007' of the surveys has no row"),
        (LONG, {"sites": "height\n1\n2\n"}, "set `in_order`"),
        (LONG, {"neighbours": "site,neighbour\nb,c\n"}, "line 2.*'c' is not a site"),
        (LONG, {"visit": 3}, "visit: unknown key"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, keys, message):
    with pytest.raises(ReachmarkError, match=message):
        read(text, **keys)


@pytest.fixture
def catches(tmp_path):
    def reading(text, **keys):
        (tmp_path / "catch.csv").write_text(text)
        source = CatchSource(files="catch.csv", counts=["a", "b"], **keys)
        return read_catches([tmp_path / "catch.csv"], source, pd.Index(["2001", "2002", "2003"]), "AB", [])

    return reading


def test_catches_are_placed_by_label_by_number_or_in_order(catches):
    by_label = catches("time,a,b,effort\n2002,1,,5\n2003,3,4,20\n", share=0.5, full_effort=10)
    assert by_label["exposure"].tolist() == [0.25, 1.0] * 2 and by_label["count"].fillna(-1).tolist() == [
        1,
        3,
        -1,
        4,
    ]
    for table in (
        by_label,
        catches("time,a,b\n2,1,2\n3,3,4\n"),
        catches("a,b\n1,2\n3,4\n", first_occasion=2),
    ):
        assert table["time"].tolist() == ["2002", "2003"] * 2


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("time,a,b\n2004,1,2\n", {}, "line 2.*'2004' is not an occasion"),
        ("time,a,b\n1,1.5,2\n", {}, "line 2.*'1.5' is not a count"),
        ("time,a,b\n1,1,2\n1,1,2\n", {}, "line 3.*has an earlier row"),
        ("time,a,b,effort\n1,1,2,3\n", {}, "`full_effort` go together"),
        ("time,a,b,passes\n1,1,2,0\n", {}, "line 2.*'0' is not above 0"),
        ("a,b\n1,2\n3,4\n", {"first_occasion": 3}, "occasion 4 of 3"),
    ],
)
def test_a_fault_in_the_catches_is_named(catches, text, keys, message):
    with pytest.raises(ReachmarkError, match=message):
        catches(text, **keys)
