"""Real exports, against counts made from them with pandas alone."""

from collections import Counter

import pandas as pd
import pytest

from reachmark.notes import doubts_among
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data
from reachmark.version import project_root

pytestmark = pytest.mark.slow


WHOLE_DEMER = """
name: demer
states: [Albert, Zeeschelde, Dijle, Demer]
data:
  detections: public:etn_demer/detections.csv.gz
  tags: [public:etn_demer/animals.csv, public:etn_demer/tags.csv]
  deployments: {files: "public:etn_demer/deployments.csv", columns: {state: acoustic_project_code}}
"""


def example(name, public_data, tmp_path, **overrides):
    path = project_root() / "config" / "examples" / f"{name}.yaml" if isinstance(name, str) else name
    result = check_data(load_study(path, overrides), Locations(path, tmp_path, public_data))
    assert not result.problems
    histories = result.histories
    cells = pd.DataFrame(histories.events, histories.animals.index, histories.occasions.index).stack()
    released = set(zip(histories.animals.index, histories.occasions.index[histories.first], strict=True))
    return result, {key: histories.states[code - 1] for key, code in cells[cells > 0].items()}, released


def test_demer(public_data, tmp_path):
    (tmp_path / "demer.yaml").write_text(WHOLE_DEMER)
    result, seen, released = example(tmp_path / "demer.yaml", public_data, tmp_path)
    # Nothing else is dropped: 826 rows fall on the day of a recovery that is recorded as midnight.
    assert result.summary[:2] == ["235,809 rows read, 233,770 kept.", "  2,039 dropped: repeat"]
    columns = ["date_time", "animal_id", "acoustic_project_code"]
    raw = pd.read_csv(public_data / "etn_demer/detections.csv.gz", usecols=columns, dtype=str).sort_values(
        "date_time"
    )
    last = raw.groupby(["animal_id", raw["date_time"].str[:7]])["acoustic_project_code"].last().str.title()
    assert len(last) == 108
    assert seen == last.to_dict() | dict.fromkeys(released, "Demer")
    doubts = {doubt.check: doubt for doubt in doubts_among(result.histories.notes) if doubt.verdict == "care"}
    assert "382 (253 days at de-13)" in doubts["dead tags"]
    assert "Most involve s-2a" in doubts["impossible moves"]


def test_carp(public_data, tmp_path):
    result, seen, released = example("carp", public_data, tmp_path)
    assert (result.histories.tagged, len(released), result.histories.heard) == (50, 50, 37)
    raw = pd.read_csv(public_data / "carp_james/all_data.csv.gz", dtype={"transmitter_id": str})
    raw["reach"] = pd.cut(raw["rkm"], [0, 60, 200, 360], labels=["Lower", "Middle", "Upper"]).astype(str)
    raw["month"] = raw["date"].str[:7]
    last_day = raw[raw["date"] == raw.groupby(["transmitter_id", "month"])["date"].transform("max")]
    reaches = last_day.groupby(["transmitter_id", "month"])["reach"].agg(set)
    assert set(seen) == set(reaches.index) | released
    assert all(seen[key] in reaches[key] for key in set(seen) - released)
    assert Counter(seen[key] for key in released) == {"Lower": 25, "Upper": 25}


def test_eels(public_data, tmp_path):
    _, seen, released = example("eels", public_data, tmp_path, cleaning={"dead_tags": False})
    raw = pd.read_csv(public_data / "eel_scheldt/speed_2015_phd_verhelst_eel.csv")
    arrivals, departures = (
        set(zip(raw["acoustic_tag_id"], raw[column].str[:7], strict=True))
        for column in ("arrival", "departure")
    )
    assert len(arrivals) == 591
    assert set(seen) == arrivals | departures | released


@pytest.mark.parametrize(
    ("folder", "files", "tally"),
    [
        (
            "glatos_walleye_lamprey",
            ["walleye_detections.csv", "walleye_workbook_Tagging.csv", "sample_receivers.csv"],
            {"kept": 7083, "outside any deployment": 97},  # receiver 109946 is not in the table
        ),
        ("actel_smolts", ["example.detections.csv", "biometrics.csv", "deployments.csv"], {"kept": 14_544}),
        ("export_formats/otn", ["blue_shark_detections.csv", None, "hfx_deployments.csv"], {"kept": 3000}),
        ("export_formats/vue", ["VR2W_109924_20110718_1.head2000.csv", None, None], {"kept": 2000}),
    ],
)
def test_vendors_samples(prepare, public_data, folder, files, tally):
    paths = [name and public_data / folder / name for name in files]
    assert prepare(*paths, stations={"Low": "*"}, time={"step": "week"}).tally == tally
