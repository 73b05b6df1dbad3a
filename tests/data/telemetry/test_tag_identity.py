"""When two spellings are one tag, and when one number is two."""

from datetime import datetime

import pytest

from reachmark.data.readers.identifiers import rounded, tag_code, tag_codes, tag_key
from reachmark.errors import ReachmarkError
from reachmark.notes import doubts_among


def heard(*codes):
    rows = (f"2015-0{month}-15 10:00,{code},20\n" for month, code in enumerate(codes, 2))
    return "time,tag,receiver\n" + "".join(rows)


def released(code):
    return f"animal,tag,release_time,release_state\none,{code},2015-01-10,Low\n"


def test_spellings_of_one_tag():
    # 0x3DD is 989, and 0x499602D2 is 1234567890.
    pit = ["3DD.00499602D2", "3dd00499602d2", "989.001234567890", "989_001234567890", "989001234567890"]
    assert len(set(map(tag_key, pit))) == 1
    assert tag_key("r64k-123") == tag_key("A69-1303-123") != tag_key("S256-123")
    assert tag_code("57", "R64K-69kHz") == "R64K-57"
    assert tag_code("101", "A69-1601-101") == "A69-1601-101"


def test_codes_pair_up_with_their_code_spaces():
    assert tag_codes("101|101", "H170-1802|A180-1702", None) == ["H170-1802-101", "A180-1702-101"]
    assert tag_codes("1, 2", "", "A69-1601") == ["A69-1601-1", "A69-1601-2"]
    assert tag_codes("1|2|3", "R64K|S256", None) is None
    assert tag_codes("102", "A69-1601-101", None) is None


def test_notations_are_joined_with_or_without_a_table(prepare):
    detections = heard("989.001234567890", "3DD.00499602D2")
    assert prepare(detections, released("3DD.00499602D2")).seen == {"one": "1220"}
    assert len(prepare(detections, None).seen) == 1


def test_one_number_under_two_protocols_is_two_tags(prepare):
    thelma = """Date and Time (UTC),Unix Timestamp (UTC),ID,Protocol,Receiver
2015-02-01T10:00:00.000Z,1422784800,57,R64K-69kHz,10
2015-03-01T10:00:00.000Z,1425204000,57,S256-69kHz,20
"""
    assert prepare(thelma, None).seen == {"R64K-57": "0100", "S256-57": "0020"}


def test_a_listed_number_heard_in_another_code_space_is_named(prepare):
    tags = released("A69-1601-1") + "two,A69-1601-2,2015-01-10,Low\n"
    assert "A69-1602-2 (listed as A69-1601-2)" in prepare(heard("A69-1601-1", "A69-1602-2"), tags).notes


def test_digits_that_a_spreadsheet_lost(prepare):
    assert all(map(rounded, ["9.85121E+14", "985121000000000", "985.1210303"]))
    assert not any(map(rounded, ["985121030333180", "985.121030333183", "149.380", "384.1E79730415"]))
    with pytest.raises(ReachmarkError, match="line 2: tag '985121000000000' was rounded"):
        prepare(heard("1"), released("985121000000000"))
    assert "end in 000" in prepare(heard("985121030333000", "985121030412000"), None).notes


def test_a_tag_sheet_lends_life_and_further_codes(prepare):
    sheet = """Serial No.,VUE Tag ID,Est tag life (days),Date
900,A69-9006-1,80,2014-06-01
900,A69-9006-2,80,2014-06-01
901,A69-9006-3,80,2014-06-01
"""
    detections = heard("A69-9006-2", "A69-9006-3", "A69-9006-1")
    result = prepare(detections, [released("1"), sheet], data={"tags": {"where": {"animal": "one"}}})
    assert result.seen == {"one": "1200"}
    assert result.dropped == {3: "unknown tag", 4: "after expiry"}
    assert result.cleaned.animals["expiry_time"].tolist() == [datetime(2015, 3, 31)]


def test_an_alternative_code_counts_in_whichever_table(prepare):
    other = "acoustic_tag_id,acoustic_tag_id_alternative\nA69-1601-1,OPI-640\n"
    assert prepare(heard("OPI-640"), [released("A69-1601-1"), other]).seen == {"one": "1200"}


def test_a_list_of_removals_ends_the_animal_that_had_the_tag(prepare):
    tags = released("7") + "two,7,2015-02-20,Low\n"
    result = prepare(heard("7", "7", "7"), [tags, "tag,harvest_date\n7,2015-03-15\n"])
    assert result.dropped == {4: "after removal"}
    assert result.cleaned.animals["removal_time"].notna().tolist() == [False, True]


def test_a_table_that_matches_no_release_is_named(prepare):
    result = prepare(heard("7"), [released("7"), "tag,life_days\n8,100\n"])
    assert any("tags1.csv matches no released tag" in doubt for doubt in doubts_among(result.cleaned.notes))
