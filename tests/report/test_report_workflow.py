"""The rule, and Snakemake's own report."""

import subprocess
import sys
import zipfile

import pytest
import yaml

from studies import simulate

pytestmark = pytest.mark.slow


def test_the_page_follows_the_study_and_snakemake_reports_with_captions(tmp_path):
    def run(fits, *options):
        study = {"name": "trial", "simulated": True, "data": {"histories": "trial.inp"}, "fits": fits}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | {"models": {"constant": {}}}))
        command = [sys.executable, "-m", "reachmark", "run", "study.yaml", "--cores", "1", "--", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        return (tmp_path / "results/trial/report.html").read_text(encoding="utf-8")

    events = simulate(200, 5, 0.8, 0.6, [[0.8, 0.2], [0.3, 0.7]])
    (tmp_path / "trial.inp").write_text("".join(f"{''.join(map(str, row))} 1;\n" for row in events))
    fits = {"only": {"model": "constant", "method": "mle", "starts": 2, "bootstrap": 10}}
    page = run(fits)
    assert "Apparent survival is" in page and "figures/movement-only.png" in page and "gof/tests.csv" in page

    run(fits, "--report", "snakemake.zip")
    with zipfile.ZipFile(tmp_path / "snakemake.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        index = archive.read("snakemake/report.html").decode()
    assert {"movement-only.png", "arcs.png", "estimates.csv", "tests.csv", "cleaning.csv"} <= names
    assert "Each row adds up to 1" in index and "table, simulated data" in index

    page = run({})
    assert (tmp_path / "results/trial/figures/movement-only.png").exists()
    assert "No model was fitted" in page and "movement-only" not in page and "gof/" not in page
