"""`reachmark init --from`, on small simulated folders."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

from reachmark.errors import ReachmarkError
from reachmark.runner.drafting import draft_study
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data

# A river that bends back on itself, from its mouth: no coordinate, name or row gives the order.
RIVER = pd.DataFrame(
    {
        "station": ["Weir", "NO", "007", "a: b #c", "Mill"],
        "latitude": [50.0, 50.1, 50.15, 50.1, 50.02],
        "longitude": [5.0, 5.0, 5.15, 5.3, 5.35],
        "rkm": [1, 12, 25, 38, 47],
        "reach": ["true", "true", "[mid]", "up\u2028per", "up\u2028per"],
    }
)
IN_ORDER = list(RIVER["station"])


def tables(columns=("rkm",), step=(-1, 1)):
    rng, rows = np.random.default_rng(1), []
    for fish in range(12):
        place = 0 if step == (1,) else fish % 5
        for day in range(1, 13):
            time = pd.Timestamp("2021-03-01 10:00:07") + pd.Timedelta(days=9 * day, minutes=fish)
            rows.append((time, f"A69-1601-{100 + fish}", IN_ORDER[place]))
            place = int(np.clip(place + rng.choice(step), 0, 4))
    codes = [f"A69-1601-{100 + fish}" for fish in range(12)]
    return {
        "pings": pd.DataFrame(rows, columns=["Timestamp", "Tag ID", "Station"]),
        "fish": pd.DataFrame({"tag": codes, "release_date": "2021-03-01", "release_site": "Weir"}),
        "places": RIVER[["station", *columns]].iloc[[3, 0, 4, 2, 1]],
    }


def drafted(tmp_path, files):
    """The study, the histories that it gives, and what the user is told."""
    (tmp_path / "raw").mkdir(exist_ok=True)
    for name, table in files.items():
        table.to_csv(tmp_path / "raw" / f"{name}.csv", index=False)
    told = "\n".join(draft_study(tmp_path / "my study", tmp_path / "raw"))
    path = tmp_path / "my study" / "study.yaml"
    study = load_study(path)
    return study, check_data(study, Locations(path, tmp_path / "out", None)).histories, told


@pytest.mark.parametrize("columns", [["rkm"], ["latitude", "longitude"], []])
def test_stations_are_listed_in_river_order(tmp_path, columns):
    study, histories, told = drafted(tmp_path, tables(columns))
    has_direction = columns == ["rkm"]
    assert study.stations["All"] in [IN_ORDER, IN_ORDER if has_direction else IN_ORDER[::-1]]
    assert study.states_are_ordered == has_direction and len(histories.events) == 12
    assert study.data.detections.columns == {"time": "Timestamp", "tag": "Tag ID"}
    assert "name no zone" in told and "no table says when" in told and "one way" not in told


def test_a_column_groups_the_stations_and_names_stay_text(tmp_path):
    study, histories, told = drafted(tmp_path, tables(["rkm", "reach"], step=(1,)))
    assert list(study.stations.values()) == [IN_ORDER[:2], IN_ORDER[2:3], IN_ORDER[3:]]
    assert histories.states[:2] == ("true", "[mid]") and "one way" in told
    assert yaml.safe_load((tmp_path / "my study" / "study.yaml").read_text())["stations"] == study.stations


@pytest.mark.parametrize("container", ["workbook", "archive"])
def test_tables_are_found_inside_one_file(tmp_path, container):
    (tmp_path / "raw").mkdir()
    if container == "workbook":
        with pd.ExcelWriter(tmp_path / "raw" / "all.xlsx") as book:
            for name, table in tables().items():
                table.to_excel(book, sheet_name=name, index=False)
    else:
        with zipfile.ZipFile(tmp_path / "raw" / "all.zip", "w") as archive:
            for name, table in tables().items():
                archive.writestr(f"{name}.csv", table.to_csv(index=False))
    study, histories, _ = drafted(tmp_path, {})
    assert study.stations == {"All": IN_ORDER} and study.data.tags and len(histories.events) == 12


def test_one_file_settles_the_dates_of_another_and_a_summary_is_not_read_twice(tmp_path):
    files = tables()
    pings = files.pop("pings")
    text = pings.assign(Timestamp=pings["Timestamp"].dt.strftime("%m/%d/%Y %H:%M:%S"))
    early = pings["Timestamp"].dt.day <= 12
    daily = pings.assign(Timestamp=pings["Timestamp"].dt.date, detections=3).query("Station != 'Mill'")
    study, _, told = drafted(tmp_path, files | {"a": text[early], "b": text[~early], "daily": daily})
    assert study.data.detections.files == ["../raw/a.csv", "../raw/b.csv"]
    assert study.data.detections.date_order == "mdy" and "daily.csv, with 12 animals at 4 stations" in told


def test_a_station_that_changes_state_is_left_to_its_table(tmp_path):
    files = tables()
    del files["places"]
    listening = pd.DataFrame({"station": [*IN_ORDER, "007"], "state": list("LLLUUU")})
    listening["start"], listening["stop"] = "2021-01-01 12:00", "2021-12-01 12:00"
    listening.loc[2, "stop"] = listening.loc[5, "start"] = "2021-05-01 12:00"
    study, histories, _ = drafted(tmp_path, files | {"listening": listening})
    assert sorted(histories.states) == ["L", "U"]
    assert {name for own in study.stations.values() for name in own} == set(IN_ORDER) - {"007"}


def test_a_fault_in_a_file_is_written_into_the_draft(tmp_path):
    files = tables()
    files["fish"].loc[3, "release_date"] = "spring"
    _, histories, told = drafted(tmp_path, files)
    assert histories is None and "does not run yet" in told and "fish.csv, line 5" in told
    assert "'spring'" in (tmp_path / "my study" / "study.yaml").read_text()


def test_histories_and_surveys(tmp_path):
    seen = np.random.default_rng(2).integers(0, 2, (30, 6))
    seen[:, 0] = 1
    (tmp_path / "animals").mkdir()
    coded = pd.DataFrame({"ch": ["".join(map(str, row)) for row in seen], "freq": 2})
    study, histories, _ = drafted(tmp_path / "animals", {"birds": coded})
    assert study.data.frequency == "freq" and histories.frequency.sum() == 60
    wide = pd.DataFrame(seen, columns=[f"y{year}{visit}" for year in (19, 20) for visit in (1, 2, 3)])
    sites = pd.DataFrame({"site": [f"s{k}" for k in range(30)], "forest": np.linspace(0, 1, 30)})
    study, surveys, _ = drafted(tmp_path, {"visits": sites[["site"]].join(wide), "sites": sites})
    assert study.data.surveys.visits == 3 and len(surveys.occasions) == 2 and "forest" in surveys.sites


def test_nothing_is_overwritten_and_a_folder_without_data_is_refused(tmp_path):
    with pytest.raises(ReachmarkError, match="no detections, capture histories or surveys"):
        drafted(tmp_path, {"flow": pd.DataFrame({"day": ["2021-01-01", "2021-01-02"], "flow": [3.5, 4.1]})})
    drafted(tmp_path, tables())
    with pytest.raises(ReachmarkError, match="overwrites nothing"):
        drafted(tmp_path, {})
