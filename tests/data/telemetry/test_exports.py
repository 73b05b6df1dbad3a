"""What exports carry beside their detections, and the tables of each vendor."""

from datetime import datetime

import openpyxl
import pytest

from reachmark.errors import ReachmarkError
from reachmark.notes import doubts_among

PINGS = "time,tag,receiver\n2015-02-15 10:00,A69-1601-1,20\n2015-04-15 10:00,A69-1601-2,10\n"
SEEN = {"one": "1200", "two": "2001"}
BY_PATTERN = {"Low": "LOW*", "High": "HI*"}
PTAGIS = """Tag Code,Species,Event Type Name,Event Site Code Value,Event Date Time Value,\
Event Release Site Code Code,Event Release Date Time Value
A1,Chinook,Mark,LOWHAT,12/15/2014 10:34:00 AM,HIREL,1/14/2015 5:00:00 PM
A1,Chinook,Observation,LOW1,2/20/2015 12:06:16 AM,,
A1,Chinook,Recovery,ISLAND,3/1/2015 12:00:00 PM,,
A1,Chinook,Observation,LOW1,4/20/2015 1:00:00 AM,,
A2,Chinook,Mark,LOWTRAP,2/2/2015 9:00:00 AM,NA,NA
A3,Steelhead,Mark,LOWTRAP,2/2/2015 9:00:00 AM,NA,NA
A3,Steelhead,Recapture,HITRAP,3/2/2015 9:00:00 AM,HITRAP,3/2/2015 9:00:00 AM
A4,Chinook,Observation,LOW1,3/20/2015 1:00:00 AM,,
"""


def test_ptagis_marks_are_releases_and_recoveries_are_deaths(prepare):
    result = prepare(PTAGIS, None, None, stations=BY_PATTERN)
    assert result.seen == {"A1": "2100", "A2": "0100", "A3": "0120", "A4": "0010"}
    assert result.dropped[5] == "after removal"
    assert "removal_time" not in result.cleaned.animals  # a death is not censored
    assert result.cleaned.animals.attrs["tagged"] == 4


@pytest.mark.parametrize(
    ("where", "seen"),
    [
        ({"Species": "chinook"}, {"A1": "2100", "A2": "0100", "A4": "0010"}),
        ({"Event Type Name": "Observation"}, {"A1": "2100", "A2": "0100", "A3": "0100", "A4": "0010"}),
    ],
)
def test_choosing_detections_keeps_the_animals_never_heard(prepare, where, seen):
    assert (
        prepare(PTAGIS, None, None, data={"detections": {"where": where}}, stations=BY_PATTERN).seen == seen
    )


def test_releases_beside_each_detection(prepare):
    glatos = """animal_id,detection_timestamp_utc,transmitter_codespace,transmitter_id,receiver_sn,station,\
deploy_lat,deploy_long,release_latitude,release_longitude,utc_release_date_time
F1,2015-01-09 08:00:10,A69-1601,1,20,HI-001,44.3,-83.4,44.11,-83.11,2015-01-10 12:00:00
F1,2015-02-12 14:00:10,A69-1601,1,10,LOW-001,44.1,-83.1,44.11,-83.11,2015-01-10 12:00:00
F2,2015-04-12 14:00:10,A69-1601,1,10,LOW-001,44.1,-83.1,44.29,-83.39,2015-03-10 12:00:00
"""
    result = prepare(glatos, None, None, stations=BY_PATTERN)
    assert result.seen == {"F1": "1100", "F2": "0021"}
    assert result.dropped == {2: "before release"}
    assert any("never heard" in d and d.verdict == "care" for d in doubts_among(result.cleaned.notes))
    without = {"detections": {"columns": {"release_time": None}}}
    assert prepare(glatos, None, None, data=without, stations=BY_PATTERN).seen == {"F1": "2100", "F2": "0001"}


def test_flagged_rows_are_kept_with_a_doubt_until_where_drops_them(prepare):
    flagged = "time,tag,receiver,passed_filter\n2015-02-15 10:00,1,20,TRUE\n2015-03-15 10:00,1,20,FALSE\n"
    result = prepare(flagged)
    assert result.seen["one"] == "1220"
    assert "1 row(s) are flagged as false in 'passed_filter'" in result.notes
    assert "`where: {passed_filter: [TRUE]}`" in result.notes
    result = prepare(flagged, data={"detections": {"where": {"passed_filter": "true"}}})
    assert result.dropped == {3: "flagged as false"}
    assert "flagged" not in result.notes
    with pytest.raises(ReachmarkError, match=r"no row has passed_filter 'ture'\. Did you mean 'TRUE'"):
        prepare(flagged, data={"detections": {"where": {"passed_filter": "ture"}}})


def test_fathom_sensor_records_are_read_by_their_own_header(prepare):
    fathom = """VEMCO DATA LOG,2.0.0
DET_DESC,Device Time (UTC),Serial Number,Full ID
DET_SENS_DESC,Device Time (UTC),Sensor Value,Full ID,Serial Number
BATTERY_DESC,Device Time (UTC),Volts
BATTERY,2015-02-01 00:00:00,3.5
DET,2015-02-15 10:00:00,20,A69-1601-1
DET_SENS,2015-02-15 10:00:00,7.5,A69-1601-1,20
DET_SENS,2015-04-15 10:00:00,7.5,A69-1601-2,10
"""
    result = prepare(fathom)
    assert result.seen == SEEN
    assert result.dropped == {5: "not a detection", 7: "repeat"}


def test_imos_database_keys_are_not_codes(prepare):
    detections = """detection_datetime,transmitter_id,tag_id,receiver_id,receiver_name
2015-02-15T10:00:00Z,A69-9002-2,7001,1001,VR2W-20
"""
    tags = """transmitter_id,tag_id,transmitter_deployment_id,transmitter_estimated_battery_life,\
transmitter_deployment_latitude,transmitter_deployment_longitude,transmitter_deployment_datetime
A69-9002-1,7001,8001,60,-18.6,147.1,2015-01-10T02:00:00Z
A69-9002-2,7001,8001,60,-18.6,147.1,2015-01-10T02:00:00Z
"""
    deployments = """receiver_name,station_name,receiver_deployment_datetime,receiver_recovery_datetime,\
receiver_deployment_latitude,receiver_deployment_longitude
VR2W-10,LOW1,2015-01-01 01:00:00,2015-09-01 01:00:00,-18.61,147.11
VR2W-20,HI1,2015-01-01 01:00:00,2015-09-01 01:00:00,-18.4,147.3
"""
    result = prepare(detections, tags, deployments, stations=BY_PATTERN)
    assert result.seen == {"A69-9002-1": "1200"}  # the two codes of one sensor tag
    assert result.cleaned.animals["expiry_time"].tolist() == [datetime(2015, 3, 11, 2)]


def test_erddap_units_are_not_data(prepare):
    detections = PINGS.replace("receiver\n", "receiver\nUTC,,\n")
    deployments = """receiver_serial_number,state,time,recovery_datetime_utc
,,UTC,UTC
10,Low,2015-01-01T10:00:00Z,2015-09-01T10:00:00Z
20,High,2015-01-01T10:00:00Z,2015-09-01T10:00:00Z
"""
    result = prepare(detections, deployments=deployments, data={"zone": "Asia/Tokyo"})
    assert result.seen == SEEN
    assert result.kept["time"].dt.hour.tolist() == [10, 10]
    assert result.kept["line"].tolist() == [3, 4]


def test_glatos_workbook(prepare, tmp_path):
    visit = "GLATOS_ARRAY,STATION_NO,CONSECUTIVE_DEPLOY_NO"
    sheets = {
        "Locations": "GLATOS_ARRAY,LOCATION_DESCRIPTION\nLOW,Mouth",
        "Proposed": "GLATOS_ARRAY,OTN_ARRAY,STATION_NO,DEPLOY_DATE_TIME\nLOW,,2,2015-01-01",
        "Deployment": f"""Deployment data
{visit},INS_SERIAL_NO,DEPLOY_DATE_TIME,GLATOS_DEPLOY_DATE_TIME,GLATOS_TIMEZONE
LOW,1,1,10,2015-01-01 09:00,,Eastern
UPP,1,1,20,,2015-01-01 11:00,Eastern
UPP,1,2,30,,2015-03-20 11:00,Eastern""",
        "Recovery": f"""{visit},INS_SERIAL_NUMBER,DATA_DOWNLOADED,RECOVERED,\
GLATOS_RECOVER_DATE_TIME,GLATOS_TIMEZONE
UPP,1,2,30,NO,NO,,Eastern
UPP,1,1,20,YES,YES,2015-03-20 10:00,Eastern""",
        "Tagging": """ANIMAL_ID,TAG_ID_CODE,TAG_CODE_SPACE,\
GLATOS_RELEASE_DATE_TIME,GLATOS_TIMEZONE,release_state
one,1,A69-1601,2015-01-10 07:00,Eastern,Low
two,2,A69-1601-2,2015-01-10 07:00,Eastern,High""",
    }
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(path)
    result = prepare(PINGS, path, path, stations={"Low": "LOW", "High": "UPP"})
    assert result.seen == SEEN
    listening = result.cleaned.deployments.set_index("station")
    assert listening["start"].to_dict() == {
        "LOW-001": datetime(2015, 1, 1, 9),
        "UPP-001": datetime(2015, 1, 1, 16),
    }
    assert listening["stop"].dt.floor("s")["UPP-001"] == datetime(2015, 3, 20, 14)


def test_otn_stations_keep_their_array(prepare):
    sheet = """OTN_ARRAY,STATION_NO,DEPLOY_DATE_TIME (yyyy-mm-ddThh:mm:ss),RECOVER_DATE_TIME,INS_SERIAL_NO
LOW,001,2015-01-01T10:00:00,,10
HIG,1,2015-01-01T10:00:00,,20
TOP,TOP007,2015-01-01T10:00:00,,30
"""
    result = prepare(PINGS, deployments=sheet, stations=BY_PATTERN)
    assert result.seen == SEEN
    assert result.cleaned.deployments["station"].tolist() == ["LOW001", "HIG001"]
    assert (
        "1 of 3 deployments are at stations with no state and do not count as effort: TOP007" in result.notes
    )


def test_effort_ends_with_the_valid_data(prepare):
    etn = """deployment_id,receiver_id,state,deploy_date_time,recover_date_time,valid_data_until_date_time
1,10,Low,2015-01-01T00:00:00Z,2015-09-01T10:00:00Z,
2,20,High,2015-01-01T00:00:00Z,2015-09-01T12:00:00Z,2015-02-28T00:00:00Z
"""
    assert prepare(PINGS, deployments=etn).histories.effort.T.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]


def test_a_release_site_that_is_no_station_is_named(prepare):
    tags = "animal,tag,release_time,release_site\none,1,2015-01-10,Mouth\ntwo,2,2015-01-10,Boat ramp\n"
    complaint = "release_site 'Boat ramp' .* is not a known station. Choose from: Mouth, Dam.*`stations`"
    with pytest.raises(ReachmarkError, match=f"line 3: {complaint}"):
        prepare(PINGS, tags)
    with pytest.raises(ReachmarkError, match=complaint):
        prepare(PINGS, tags, stations={"Low": "*", "High": "Dam"})
    assert "release_site 'Boat ramp' (2" in prepare(PINGS, tags.replace("Mouth", "Boat ramp")).notes
    result = prepare(PINGS, tags, stations={"High": "Boat ramp"})
    assert result.seen == SEEN
    assert "data lack" not in result.notes


def test_stations_join_by_number_and_fixes_by_kilometre(prepare):
    vue = "Date and Time (UTC),Receiver,Transmitter,Station Name\n2015-02-15 10:00,VR2W-20,A69-1601-1,16\n"
    boat = "date,time,transmitter_id,rkm\n2015-04-15,10:00,2,16\n"
    reaches = {"Low": [0, 100], "High": [100, 300]}
    result = prepare(
        [vue, boat], deployments=None, station_table="name,rkm\nreceiver_16,238\n", river_km=reaches
    )
    assert result.seen == SEEN
    assert "as 16 to receiver_16" in result.notes
