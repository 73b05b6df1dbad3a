"""Real exports, against counts made from them with pandas alone."""

import pandas as pd
import pytest

from reachmark.files import project_root
from reachmark.steps.check_data import check_data
from reachmark.study.loading import load_study
from reachmark.study.locations import Locations

pytestmark = pytest.mark.slow


def example(name, public_data, tmp_path):
    path = project_root() / "config" / "examples" / f"{name}.yaml"
    result = check_data(load_study(path), Locations(path, tmp_path, public_data))
    assert not result.problems
    histories = result.histories
    cells = pd.DataFrame(histories.events, histories.animals.index, histories.occasions.index).stack()
    released = set(zip(histories.animals.index, histories.occasions.index[histories.first], strict=True))
    return result, {key: histories.states[code - 1] for key, code in cells[cells > 0].items()}, released


def test_demer(public_data, tmp_path):
    result, seen, released = example("demer", public_data, tmp_path)
    # Nothing else is dropped: 826 rows fall on the day of a recovery that is recorded as midnight.
    assert result.summary[:2] == ["235,809 rows read, 233,770 kept.", "  2,039 dropped: repeat"]
    columns = ["date_time", "animal_id", "acoustic_project_code"]
    raw = pd.read_csv(public_data / "etn_demer/detections.csv.gz", usecols=columns, dtype=str).sort_values(
        "date_time"
    )
    last = raw.groupby(["animal_id", raw["date_time"].str[:7]])["acoustic_project_code"].last().str.title()
    assert len(last) == 108
    assert seen == last.to_dict() | dict.fromkeys(released, "Demer")


def test_eels(public_data, tmp_path):
    _, seen, released = example("eels", public_data, tmp_path)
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
