"""The recipe for a family: one file gives both engines, a figure and the report."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import reachmark
from promises.surface import undeclared

STUDY = """name: returns
simulated: true
data: {histories: h.inp, groups: [wild, hatchery]}
models: {m: {family: return_rate, returning: "~ group"}}
fits: {mle: {model: m, method: mle}, mcmc: {model: m, method: mcmc}}
"""


@pytest.mark.slow
def test_a_family_from_outside_gets_both_engines_a_figure_and_the_report(tmp_path):
    (tmp_path / "h.inp").write_text("110 20 4;\n101 10 6;\n100 20 40;\n")
    (tmp_path / "study.yaml").write_text(STUDY)
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    variables = os.environ | {"REACHMARK_FAMILIES": "return_rate:ReturnRate", "PYTHONPATH": paths}
    command = [sys.executable, "-m", "reachmark", "run", "study.yaml"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    results = reachmark.open_results(tmp_path / "results" / "returns")
    found = {
        name: fit.estimates.set_index("group")["estimate"].to_dict() for name, fit in results.fits.items()
    }
    assert found["mle"] == pytest.approx({"wild": 30 / 50, "hatchery": 10 / 50}, abs=1e-6)
    assert found["mcmc"] == pytest.approx({"wild": 31 / 52, "hatchery": 11 / 52}, abs=0.005)  # a flat prior
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "The chance of being seen again ranges from 20.0%",
        "binomial model of",
        "figures/returns-mle",
    ):
        assert words in page
    assert "Maximum likelihood and MCMC agree" in page and undeclared(results.folder) == set()
