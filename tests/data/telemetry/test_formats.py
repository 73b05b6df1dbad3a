"""The same two detections, and the same tags and receivers, as each vendor writes them."""

import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from reachmark.errors import ReachmarkError

pytestmark = pytest.mark.slow

TIMES = [datetime(2015, 2, 28, 23, 30, 5), datetime(2015, 4, 1, 0, 30)]
SEEN = {"one": "1200", "two": "2001"}
PLAIN = "time,tag,receiver\n2015-02-28 23:30:05,A69-1601-1,VR2W-20\n2015-04-01 00:30:00,A69-1601-2,VR2W-10\n"
DETECTIONS = {
    "plain": PLAIN,
    "VUE with short rows": """\ufeffDate and Time (UTC),Receiver,Transmitter,Sensor Value,Station Name
2015-02-28 23:30:05,VR2W-20,A69-1601-1,,Mouth
2015-04-01 00:30:00,VR2W-10,A69-1601-2
""",
    "VUE with an offset, day first": """Date and Time (UTC-04:00);Receiver;Transmitter
28/02/2015 19:30:05;VR2W-20;A69-1601-1
31/03/2015 20:30:00;VR2W-10;A69-1601-2
""",
    "VUE with split columns": """Date (UTC),Time (UTC),Code Space,ID,Receiver Name,Receiver S/N
2015-02-28,23:30:05,A69-1601,1,Dam,20
2015-04-01,00:30:00,A69-1601,2,Mouth,10
""",
    "Fathom": """VEMCO DATA LOG,2.0.0,vdat
RECORD TYPE,FIELD,FIELD,FIELD,FIELD,FIELD,FIELD,FIELD,FIELD
DET_SENS_DESC,Device Time (UTC),Time,Time Offset (h),Time Correction (s),Model,Serial Number,Full ID,ID,Value
DET_DESC,Device Time (UTC),Time,Time Offset (h),Time Correction (s),Model,Serial Number,Full ID,ID
TEMP_DESC,Device Time (UTC),Time
TEMP,2015-03-28 23:30:00,2015-03-28 18:30:05
DET_SENS,2015-02-28 23:30:00,2015-02-28 18:30:05,-5,5,VR2W,20,A69-1601-1,1,7.5
DET,2015-04-01 00:30:00,2015-03-31 19:30:00,-5,,VR2W,10,A69-1601-2,2
""",
    "GLATOS": """animal_id,detection_timestamp_utc,transmitter_codespace,transmitter_id,receiver_sn,station
9,2015-02-28 23:30:05,A69-1601,1,20,X
9,2015-04-01 00:30:00,A69-1601,2,10,X
""",
    "OTN old": """catalognumber,station,receiver,tagname,datecollected,timezone
a,Town,release,A69-1601-1,2015-03-10 12:00:00,UTC
a,Dam,20,A69-1601-1,2015-02-28 23:30:05,UTC
b,Mouth,10,A69-1601-2,2015-03-31 21:30:00,America/Halifax
""",
    "OTN new": """catalogNumber,station,receiver,tagName,codeSpace,dateCollectedUTC,citation
a,Dam,20,A69-1601-1,A69-1601,2015-02-28 23:30:05,"A, B"
b,Mouth,10,A69-1601-2,A69-1601,2015-04-01 00:30:00,"A, B"
""",
    "ETN": """detection_id,date_time,tag_serial_number,acoustic_tag_id,receiver_id,station_name
7,2015-04-01T00:30:00Z,"5,6",A69-1601-2,VR2W-10,Mouth
7,2015-02-28T23:30:05Z,4,A69-1601-1,VR2W-20,Dam
""",
    "actel": """"Timestamp","Receiver","CodeSpace","Signal"
2015-02-28 23:30:05,20,"A69-1601",1
2015-04-01 00:30:00,10,"A69-1601",2
""",
    "renamed and reordered": """ Receiver_ID \tNEW\tTRANSMITTER\tTimestamp
vr2w-20\tx\ta69-1601-1\t2015-02-28 23:30:05
vr2w-10\tx\ta69-1601-2\t2015-04-01 00:30:00
""",
}


@pytest.mark.parametrize("vendor", DETECTIONS)
def test_detections(prepare, vendor):
    result = prepare(DETECTIONS[vendor])
    assert result.seen == SEEN
    assert sorted(result.kept["time"]) == TIMES
    assert set(result.tally) <= {"kept", "not a detection"}


def test_all_formats_at_once_are_repeats_of_each_other(prepare, tmp_path):
    rows = [[TIMES[0], 1, 20], [TIMES[1], 2, 10.0]]
    pd.DataFrame(rows, columns=["time", "tag", "receiver"]).to_parquet(tmp_path / "d.parquet")
    book = openpyxl.Workbook()
    for row in [["Export"], ["time", "tag", "receiver"], *rows]:
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("a.csv", PLAIN)
        archive.writestr(
            "events.csv", "Date and Time (UTC),Receiver,Description,Data,Units\n2015-01-01,1,Reset,,"
        )
    result = prepare([*DETECTIONS.values(), *tmp_path.iterdir()])
    assert result.seen == SEEN
    assert result.tally == {"kept": 2, "not a detection": 2, "repeat": 2 * (len(DETECTIONS) + 2)}
    assert "events.csv holds VUE receiver events" in result.notes


def test_the_study_maps_its_own_columns(prepare):
    own = PLAIN.replace("time,tag,receiver", "Wann,Marke,Gerät")
    with pytest.raises(ReachmarkError, match=r"line 1: no column for time or tag or receiver.*columns"):
        prepare(own)
    columns = {"time": "wann", "tag": "Marke", "receiver": "Gerät"}
    assert prepare(own, data={"detections": {"columns": columns}}).seen == SEEN
    with pytest.raises(ReachmarkError, match="Did you mean 'receiver'"):
        prepare(own, data={"detections": {"columns": {"reciever": "Gerät"}}})


def test_a_stay_counts_in_every_occasion_that_it_spans(prepare):
    result = prepare(
        """acoustic_tag_id,station_name,receiver_id,arrival,departure,detections
A69-1601-1,rel_town,none,2015-01-10 12:00,2015-01-10 12:00,1
A69-1601-1,Dam,VR2W-20,2015-01-30 10:00,2015-03-02 10:00,1000
A69-1601-2,Mouth,VR2W-10,2015-04-29 10:00,2015-05-05 10:00,1
"""
    )
    assert result.seen == {"one": "1220", "two": "2001"}
    assert result.tally == {"kept": 2, "not a detection": 1}
    assert result.kept["count"].sum() == 1001


def test_glatos_tables(prepare):
    tags = """ANIMAL_ID,TAG_ID_CODE,TAG_CODE_SPACE,EST_TAG_LIFE,RELEASE_LATITUDE,RELEASE_LONGITUDE,\
UTC_RELEASE_DATE_TIME,GLATOS_RELEASE_DATE_TIME,GLATOS_TIMEZONE,LENGTH
one,1,A69-1601,60 days,41.01,-83,,2015-01-10 07:00,Eastern,0.5
two,2,A69-1601,,41.9,-83,2015-01-10 12:00,,Eastern,
"""
    deployments = """station,array,deploy_lat,deploy_long,deploy_date_time,recover_date_time,ins_serial_no
L-1,LOW,41,-83,2015-01-01 10:00,,10
H-1,HIGH,42,-83,2015-01-01 10:00,,20
"""
    result = prepare(PLAIN, tags, deployments, data={"zone": "Asia/Tokyo", "detections": {"zone": "UTC"}})
    assert result.seen == SEEN
    assert result.cleaned.animals["release_time"].tolist() == [datetime(2015, 1, 10, 12)] * 2
    assert result.cleaned.deployments["start"].tolist() == [datetime(2015, 1, 1, 10)] * 2
    assert result.histories.expiry.tolist() == [3, 4]
    assert result.histories.animals["LENGTH"].fillna(-1).tolist() == [0.5, -1]


def test_actel_tables_in_local_time(prepare):
    tags = "Release.date,Release.site,Signal,Group\n2015-02-01 00:30,RS1,1|7,A\n2015-01-10 13:00,RS2,2,B\n"
    deployments = "Receiver,Station.name,Start,Stop\n10,S1,2015-01-01 12:00,\n20,S2,2015-01-01 12:00,\n"
    spatial = "Station.name,Array,Section\nS1,A1,Low\nS2,A2,High\nRS1,A1,Low\nRS2,A2,High\n"
    result = prepare(
        PLAIN, tags, deployments, spatial, {"zone": "Europe/Copenhagen", "detections": {"zone": "UTC"}}
    )
    assert result.seen == {"1": "1200", "2": "2001"}


def test_otn_deployments_join_by_station(prepare):
    deployments = """station_name,stn_lat,stn_long,instrumenttype,deploy_date,last_download,recovery_date
Dam,44,-63,rcvr,2015-01-01,2015-06-01,turned off: 2015-02-28
Dam,44,-63,envrn,2015-01-01,2015-06-01,2015-06-01
Dam,44,-63,rcvr,2015-03-01,-,lost
Mouth,45,-63,rcvr,2015-01-01,2015-06-01,-
"""
    detections = DETECTIONS["OTN new"].replace("Mouth", "Mouth(lost/found)")
    result = prepare(detections, deployments=deployments, stations={"Low": "M*", "High": "dam"})
    assert result.seen == SEEN
    assert result.histories.effort.T.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]


def test_detections_alone(prepare):
    detections = """time,tag,receiver,state
2015-02-03 10:00,7,r1,Low
2015-02-20 10:00,7,r2,High
2015-03-20 10:00,7,r2,High
1970-01-01 00:04,7,r2,High
2015-04-03 10:00,007,r1,Low
"""
    result = prepare(detections, None, None, time={})
    assert result.seen == {"007": "001", "7": "120"}
    assert result.histories.effort is None
    assert "Without a table of tags" in result.notes
    assert "Without dates of deployments" in result.notes


def test_names_stay_text(prepare, tmp_path):
    name = "x'); DROP TABLE pings; -- $(ls) {a}"
    path = tmp_path / f"{name}.csv"
    tags = f"animal,tag,release_time,release_state\n{name},t,2015-01-01,Low\n"
    path.write_text(f"time,tag,receiver\n2015-02-01 10:00,t,{name}\n")
    result = prepare(path, tags, None, stations={"High": name})
    assert result.seen == {name: "1200"}
    assert result.kept[["receiver", "file"]].to_numpy().tolist() == [[name, str(path)]]
