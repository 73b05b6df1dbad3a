from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.times import Clock, join_date
from reachmark.errors import ReachmarkError
from reachmark.study.sources import Source


def read(*values, column="time", later=(), **keys):
    source = Source(files=["f.csv"], **keys)
    clock = Clock(InputFile(Path("f.csv")), source, source.zone, [], lambda: [pa.array([*values, *later])])
    utc = clock.read(pa.array(values), np.arange(len(values)) + 2, column).utc
    return [str(time) for time in utc.view("datetime64[us]").astype("datetime64[s]")]


@pytest.mark.parametrize(
    "written",
    [
        "2015-03-27 14:05:00",
        "2015-03-27T14:05:00.000Z",
        "2015-03-27T09:05:00-05:00",
        "2015-03-27 19:35 +0530",
        " 2015/3/27  14:05 UTC",
        "2015-03-27 09:05:00 CDT",
        "27/03/2015 14:05",
        "27.03.15 14:05:00",
        "3/27/2015 2:05:00 PM",
        "27-Mar-15 14:05",
        "Friday, March 27th, 2015 at 2:05 p.m.",
        "20150327T140500Z",
        "42090.586805556",  # Excel
        "42090,586805556",
        "1427465100",  # Unix
    ],
)
def test_spellings_of_one_moment(written):
    assert read(written) == ["2015-03-27T14:05:00"]


def test_midnight_as_a_bare_date_among_full_times():
    midnights = ["2015-03-27", "27/03/2015 12:00 AM", "2015-03-26 24:00:00", "42090"]
    assert read("2015-03-27 14:05:00", *midnights)[1:] == ["2015-03-27T00:00:00"] * 4


@pytest.mark.parametrize(
    "written", ["", "2015-02-30", "2015-03-27 25:00", "13/13/2015", "05:00.0", "0015-03-27", "7"]
)
def test_what_is_not_a_time_is_never_read_as_one(written):
    assert read(written) == ["NaT"]


def test_day_and_month_are_settled_by_the_file_or_by_a_key():
    with pytest.raises(ReachmarkError, match=r"line 2: '03/04/2015'.*`date_order`"):
        read("03/04/2015 10:00")
    with pytest.raises(ReachmarkError, match="`date_order`"):
        read("14-04-18 10:00")
    assert read("03/04/2015", date_order="mdy") == ["2015-03-04T00:00:00"]
    assert read("03/04/2015", later=["13/04/2015"]) == ["2015-04-03T00:00:00"]
    assert read("14-04-18", date_order="ymd") == ["2014-04-18T00:00:00"]


def test_dates_that_a_spreadsheet_swapped_are_refused():
    with pytest.raises(ReachmarkError, match=r"line 3: '04/14/2015' is month first"):
        read("13/04/2015", "04/14/2015")
    with pytest.raises(ReachmarkError, match=r"line 3: '13/04/2015' is text.*swapped"):
        read("2015-12-04 10:00:00", "13/04/2015 10:00")


def test_daylight_saving():
    zone = "America/Chicago"
    assert read("2015-01-15 12:00", "2015-07-15 12:00", zone=zone) == [
        "2015-01-15T18:00:00",
        "2015-07-15T17:00:00",
    ]
    with pytest.raises(ReachmarkError, match=r"line 3: '2015-11-01 01:30:00' occurs twice.*`repeated_hour`"):
        read("2015-07-15 12:00", "2015-11-01 01:30", zone=zone)
    assert read("2015-11-01 01:30", zone=zone, repeated_hour="first") == ["2015-11-01T06:30:00"]
    assert read("2015-11-01 01:30", zone=zone, repeated_hour="second") == ["2015-11-01T07:30:00"]
    with pytest.raises(ReachmarkError, match=r"does not exist.*fixed offset"):
        read("2015-03-08 02:30", zone=zone)


def test_an_offset_in_the_value_or_the_heading_overrules_the_zone():
    noon = ["2015-07-15T12:00:00"]
    assert read("2015-07-15T12:00:00Z", zone="Asia/Tokyo") == noon
    assert read("2015-07-15 08:00", column="Date and Time (UTC-04:00)", zone="Asia/Tokyo") == noon
    assert read("2015-07-15 12:00", column="dateCollectedUTC", zone="Asia/Tokyo") == noon


def test_date_and_time_in_two_columns():
    days = pa.array(["2015-03-27", "2015-03-27 00:00:00", "2015-03-27"])
    joined = join_date(days, pa.array(["6:00", "0.25", "2015-03-27 06:00"]))
    assert read(*joined.to_pylist()) == ["2015-03-27T06:00:00"] * 3
