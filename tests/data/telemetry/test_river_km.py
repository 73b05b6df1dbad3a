"""States cut by river kilometre, and releases placed by it."""

import pytest

from reachmark.errors import ReachmarkError
from reachmark.study.data import DataKeys

REACHES = {"Low": [0, 50], "High": [120, 50]}
PINGS = "time,tag,station,rkm\n2015-02-01 10:00,1,a,49.9\n2015-03-01 10:00,1,b,50\n2015-04-20 10:00,1,c,120\n"
TAGS = "tag,release_time,rkm\n1,2015-01-05,0\n2,2015-01-05,80\n"


def test_stations_and_releases_go_by_kilometre(prepare):
    assert prepare(PINGS, TAGS, None, river_km=REACHES).seen == {"1": "1122", "2": "2000"}
    assert prepare(PINGS, TAGS, None, river_km=REACHES, stations={"Low": "b"}).seen["1"] == "1112"


@pytest.mark.parametrize("table", ["deployments", "station_table"])
def test_a_table_gives_the_kilometres(prepare, table):
    bare = "\n".join(line.rpartition(",")[0] for line in PINGS.splitlines())
    tables = {"deployments": None, table: "station,river_km\na,10\nb,60\nc,20\n"}
    assert prepare(bare, TAGS, river_km=REACHES, **tables).seen["1"] == "1121"


@pytest.mark.parametrize(
    ("pings", "tags", "message"),
    [
        (PINGS.replace("120", "130"), TAGS, "No reach under `river_km` holds km 130"),
        (PINGS, TAGS.replace("80", "180"), "line 3: the animal '2' is released at km 180"),
    ],
)
def test_a_kilometre_in_no_reach_is_refused(prepare, pings, tags, message):
    with pytest.raises(ReachmarkError, match=message):
        prepare(pings, tags, None, river_km=REACHES)


def test_reaches_may_not_overlap():
    keys = DataKeys(states=["A", "B"], data={"detections": "d.csv"}, river_km={"A": [0, 60], "B": [50, 90]})
    assert [text for _, text in keys.data_faults()] == ["this overlaps A. Give each kilometre one state."]
