"""A column has a role only if its contents bear that out, and the reading is shown."""

from datetime import datetime

import openpyxl
import pytest

from reachmark.data.readers.kinds import identify
from reachmark.data.readers.streams import InputFile
from reachmark.errors import ReachmarkError
from reachmark.notes import doubts_among

MOMENT = datetime(2015, 3, 1, 2, 30, 5)
PING = "time,tag,receiver\n2015-03-01 02:30:05,A69-1601-1,VR2W-20\n"


def ping(header, cells):
    return f"{header},tag,receiver\n{cells},A69-1601-1,VR2W-20\n"


def declared(**columns):
    return {"detections": {"columns": columns}}


@pytest.mark.parametrize(
    ("header", "cells", "data"),
    [
        ("Date and Time (EST)", "2015-02-28 21:30:05", None),
        ("time_pst", "2015-02-28 18:30:05", None),
        ("Date (Europe/Oslo),Time", "2015-03-01,03:30:05", None),
        ("Date and Time (EST)", "2015-03-01 12:30:05", {"detections": {"zone": "UTC+10:00"}}),
        ("time,tz", "2015-02-28 20:30:05,Central", None),
        ("time_utc,timezone", "2015-03-01 02:30:05,Asia/Tokyo", None),
        ("Date,Time,Date and Time (UTC)", "2015-02-28,21:30:05,2015-03-01 02:30:05", None),
        ("Month,Day,Year,Hour,Minute,Second", "3,1,2015,2,30,5", None),
        ("year,month,day,time", "15,Mar,1.0,02:30:05", None),
        ("J,M,T,Uhr", "2015,3,1,2:30:05", declared(time=["J", "M", "T", "Uhr"])),
    ],
)
def test_one_moment_in_any_columns(prepare, header, cells, data):
    assert prepare(ping(header, cells), data=data).kept["time"].tolist() == [MOMENT]


def test_a_zone_that_cannot_be_understood_is_not_passed_over(prepare):
    (doubt,) = [d for d in doubts_among(prepare(ping("time (local)", MOMENT)).cleaned.notes) if "zone" in d]
    assert doubt.verdict == "care"
    with pytest.raises(ReachmarkError, match="lost the sign of its offset"):
        prepare(ping("Date.and.Time..UTC.04.00.", MOMENT))


def test_actel_detections_stay_in_utc(prepare):
    actel = "Timestamp,Receiver,CodeSpace,Signal\n2015-03-01 02:30:05,20,A69-1601,1\n"
    assert prepare(actel, data={"zone": "Europe/Oslo"}).kept["time"].tolist() == [MOMENT]
    result = prepare(actel, data={"detections": {"zone": "Europe/Oslo"}})
    assert result.kept["time"].tolist() == [MOMENT]
    assert "actel's detections are in UTC" in result.notes
    local = {"detections": {"zone": "Europe/Oslo", "columns": {"time": "Timestamp"}}}
    assert prepare(actel, data=local).kept["time"].tolist() == [MOMENT.replace(hour=1)]


def test_rivals_that_differ_stop_with_both_names_and_the_key(prepare):
    rivals = "time,timestamp,tag_id,tag_code,receiver\n"
    rivals += "2015-03-01 02:30,2015-02-28 21:30,1,1,20\n2015-03-02 02:30,2015-03-01 21:30,1,2,20\n"
    with pytest.raises(ReachmarkError) as error:
        prepare(rivals)
    assert "'time' and 'timestamp' could be time, and they differ" in str(error.value)
    assert "`columns: {tag: tag_id}`" in str(error.value)
    assert prepare(rivals, data=declared(time="timestamp", tag="tag_code")).seen == {
        "one": "1200",
        "two": "2020",
    }


def test_contents_overrule_a_name(prepare):
    deployments = "receiver,state,deploy_date,recover_date,recovered\n20,High,2015-01-01,2015-03-05,y\n"
    result = prepare(ping("time,n", f"{MOMENT},0.5"), deployments=deployments)
    assert result.cleaned.deployments["stop"].tolist() == [datetime(2015, 3, 6)]
    assert result.kept["count"].tolist() == [1]
    assert "'n' is not read as count: it holds '0.5'" in result.notes


def test_counts_of_pings(prepare):
    days = "date,tag,receiver,n\n2015-02-01,1,20,140\n2015-03-01,1,20,1\n2015-04-01,1,20,0\n"
    result = prepare(days, cleaning={"isolated": True})
    assert result.dropped == {3: "isolated ping", 4: "not a detection"}
    assert prepare(days, data=declared(count=None)).kept["count"].tolist() == [1, 1, 1]


def test_every_column_is_recorded(prepare):
    tags = "tag,release_time,release_state,mass,remark\n1,2015-01-01,Low,3,\n"
    result = prepare(ping("Wann,SNR", f"{MOMENT},30"), tags, data=declared(time="Wann"))
    reading = {row.column: (row.role, row.how) for row in result.cleaned.reading}
    assert reading["Wann"] == ("time", "declared")
    assert reading["mass"] == ("covariate", "recognised")
    assert reading["stop"] == ("stop", "recognised")
    assert reading["SNR"] == reading["remark"] == ("", "ignored")


def test_a_named_column_need_be_in_only_some_files(prepare):
    own = ping("Wann", "2015-02-01 10:00")
    assert prepare([PING, own], data=declared(time="Wann")).seen["one"] == "1220"
    with pytest.raises(ReachmarkError, match="there is no column 'Wann'"):
        prepare([PING, PING], data=declared(time="Wann"))


def test_all_faults_are_listed_at_once(prepare):
    with pytest.raises(ReachmarkError) as error:
        prepare("time,tag,receiver\n2015,1,20\n2016,,20\n")
    times, tags = str(error.value).splitlines()
    assert "Every row is like this" in times
    assert "unreadable: drop" not in times
    assert "line 3: tag '' is missing" in tags


def test_tables_are_told_apart(tmp_path):
    sheets = {
        "detections": PING,
        "tags": "transmitter_id,date,rkm,released_by\n1,2015-01-01,3.5,A\n2,2015-01-01,3.5,A",
        "deployments": "receiver,deploy_date,recover_date\n20,2015-01-01,2015-06-01",
        "stations": "name,latitude,longitude\nDam,44,-63",
        "None": "Date,Flow\n2015-01-01,3",
    }
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "all.xlsx")
    found = identify(InputFile(tmp_path / "all.xlsx"))
    assert [str(table.kind) for table in found] == list(sheets)
    assert found[1].columns == {"tag": "transmitter_id", "release_time_date": "date", "river_km": "rkm"}
