import pytest

from reachmark.errors import ReachmarkError
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check import check_study
from reachmark.runner.steps.check_data import check_data

STUDY = (
    "name: s\nstates: [Low, High]\ndata: {detections: raw, tags: tags.csv, deployments: deployments.csv}\n"
)
GOOD = {
    "study.yaml": STUDY,
    "raw/a.csv": "time,tag,receiver\n2015-02-01 10:00,1,r\n2015-02-01 10:00,1,r\n",
    "raw/b.csv": "time,tag,receiver\n2015-03-01 10:00,1,r\n",
    "tags.csv": "animal,tag,release_time,release_state\na,1,2015-01-05,Low\nb,2,2015-01-05,High\n",
    "deployments.csv": "receiver,state,start,stop\nr,High,2015-01-01,2015-06-01\n",
}


def check(folder, files):
    (folder / "raw").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    result = check_data(
        load_study(folder / "study.yaml"), Locations(folder / "study.yaml", folder / "out", None)
    )
    assert not (folder / "out").exists()
    return result


def test_summary(tmp_path):
    result = check(tmp_path, GOOD)
    assert not result.problems
    assert result.histories.events.tolist() == [[1, 2, 2], [2, 0, 0]]
    summary = "\n".join(result.summary)
    assert "3 rows read, 2 kept." in summary
    assert "Too sparse to estimate well:\n  Low: animals seen there were seen again 1 time(s)" in summary
    assert "cleaning.isolated would remove 2 detections." in summary
    assert "no receiver listening, on which detection is 0: Low 2" in summary


@pytest.mark.parametrize(
    ("keys", "counts", "ending"),
    [
        ("", "2 of 2 tagged animals are used, and 1 of those are heard.", "no problems found."),
        (
            "cleaning: {heard_only_early: {days: 90}}",
            "1 of 2 tagged animals are used, and 0 of those are heard.",
            "without 1 of the 2 tagged animals. See above.",
        ),
    ],
)
def test_the_last_line_owns_to_animals_left_out(tmp_path, keys, counts, ending):
    check(tmp_path, GOOD | {"study.yaml": f"{STUDY}time: {{end: 2015-03}}\n{keys}"})
    lines = check_study(tmp_path / "study.yaml", None)
    assert counts in lines
    assert lines[-1].endswith(ending)


@pytest.mark.parametrize("lost", [False, True])
def test_all_problems_at_once(tmp_path, lost):
    files = GOOD | {
        "raw/a.csv": GOOD["raw/a.csv"] + "soon,1,r\n",
        "raw/b.csv": "time,tag\n2015-03-01,1\n",
        "tags.csv": GOOD["tags.csv"].replace("High", "Hihg").replace("1,2015-01-05", "1,2015-13-05"),
        "deployments.csv": GOOD["deployments.csv"].replace("2015-06", "2014-06"),
    }
    if lost:
        files["deployment.csv"] = files.pop("deployments.csv")
    result = check(tmp_path, files)
    expected = [
        "a.csv, line 4: time 'soon'",
        "b.csv, line 1: no column for receiver",
        "tags.csv, line 2: release_time '2015-13-05'",
        "tags.csv, line 3: release_state 'Hihg' is not a state. Did you mean 'High'?",
        "Did you mean 'deployment.csv'?" if lost else "deployments.csv, line 2: stop '2014-06-01' is before",
    ]
    assert result.histories is None
    assert len(result.problems) == len(expected)
    assert all(any(part in problem for problem in result.problems) for part in expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("cleaning: {isolate: true}", "Did you mean 'isolated'"),
        ("time: {zone: America/Chicgo}", "Did you mean 'America/Chicago'"),
        ("time: {start: 2015-03, end: 2014}", "2014 comes before 2015-03"),
        ("time: {start: March}", "'March' is not a date"),
        ("stations: {Lwo: [a]}", "Did you mean 'Low'"),
    ],
)
def test_faults_in_the_study_file(tmp_path, keys, message):
    with pytest.raises(ReachmarkError, match=f"line 4: .*{message}"):
        check(tmp_path, {"study.yaml": STUDY + keys})
