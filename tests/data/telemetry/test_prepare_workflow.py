"""The rules, through Snakemake."""

import json
import subprocess
import sys

import pytest

from reachmark.data.histories import Histories
from reachmark.data.readers.histories import read_histories
from reachmark.data.telemetry.reduction import reduce_prepared
from reachmark.study.timing import Time
from reachmark.version import project_root

pytestmark = pytest.mark.slow

FILES = {
    "study.yaml": """name: s
states: [Low, "{High}"]
simulated: true
data: {detections: "raw [1].csv", tags: tags.csv, deployments: deployments.csv}
fits: {}
""",
    "raw [1].csv": "time,tag,receiver\n" + "2015-02-01,1,h\n" * 2 + "2015-02-02,1,h\n2015-02-03,1,l\n",
    "tags.csv": "animal,tag,release_time,release_state\n=a,1,2015-01-05,Low\n",
    "deployments.csv": "receiver,state,start,stop\nl,Low,2015-01-01,\nh,{High},2015-01-01,\n",
}


def snakemake(folder, files, *options):
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [sys.executable, "-m", "snakemake", *options, "--cores", "1", "--configfile", "study.yaml"]
    command += ["--snakefile", str(project_root() / "Snakefile")]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_telemetry_and_what_an_edit_reruns(tmp_path):
    out = tmp_path / "results" / "s"
    targets = ["results/s/histories.csv", "results/s/figures/detections.png"]
    run = snakemake(tmp_path, FILES, *targets)
    assert run.returncode == 0, run.stderr
    assert (out / "histories.csv").read_text() == "animal,2015-01,2015-02\n'=a,Low,Low\n"
    cleaning = (out / "cleaning.csv").read_text().splitlines()
    assert {"read,,4,simulated", "kept,,3,simulated", "dropped,repeat,1,simulated"} < set(cleaning)
    assert (out / "tables/transitions.csv").read_text().splitlines()[1] == "Low,1,0,simulated"
    assert read_histories(out / "histories.inp").events.tolist() == [[1, 1]]
    assert Histories.load(out / "prepared/histories.parquet").simulated
    assert json.loads((out / "prepared/notes.json").read_text())["notes"]
    again = reduce_prepared(out / "prepared", ["Low", "{High}"], Time(step="week"), "majority")
    assert again.events.tolist() == [[1, 0, 0, 2, 1]]  # 1 February is a Sunday; the next week is a tie

    edited = {"study.yaml": FILES["study.yaml"] + "reduction: majority\ntime: {step: week}\n"}
    plan = snakemake(tmp_path, edited, *targets, "--dry-run").stdout
    assert "rule reduce_detections" in plan
    assert "clean_detections" not in plan
    assert "plot_detections" not in plan


def test_bad_input_gets_one_message_and_leaves_no_output(tmp_path):
    run = snakemake(
        tmp_path, FILES | {"raw [1].csv": FILES["raw [1].csv"] + "soon,1,h\n"}, "results/s/histories.csv"
    )
    assert run.returncode
    assert "raw [1].csv, line 6: time 'soon'" in run.stderr
    assert {
        path.suffix
        for path in (tmp_path / "results").rglob("*")
        if path.is_file() and ".run" not in path.parts
    } == {".log"}


def test_public_histories(tmp_path, public_data):
    study = {"study.yaml": "name: g\ndata: {histories: 'public:geese/geese.inp'}\nfits: {}\n"}
    run = snakemake(tmp_path, study, "results/g/histories.csv", "--config", f"data_dir={public_data}")
    assert run.returncode == 0, run.stderr
    assert len((tmp_path / "results/g/histories.csv").read_text().splitlines()) == 1 + 21_435
