"""The default study and a real example, run as a user would."""

import subprocess
import sys

import numpy as np
import pytest
import yaml

import harvested
import reachmark
from reachmark.version import project_root
from studies import illinois, rows_of

pytestmark = pytest.mark.slow


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def run_example(name, folder, public_data):
    """As far as the tables. The default study and the tutorial cover the figures and the report."""
    study = project_root() / "config" / "examples" / f"{name}.yaml"
    options = "--cores", 2, "--results", "out", "--data", public_data
    run(
        folder,
        "-m",
        "reachmark",
        "run",
        study,
        *options,
        "--",
        f"out/{name}/comparison.csv",
        f"out/{name}/model_table.csv",
    )
    return reachmark.open_results(folder / "out" / name)


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    run(folder, "-m", "snakemake", "--snakefile", project_root() / "Snakefile", "--cores", 2)
    return reachmark.open_results(folder / "results" / "illinois")


def test_cleaning_the_dirty_pings_gives_back_the_true_histories(default):
    assert (
        default.table("histories").set_index("animal").fillna("").to_dict()
        == illinois()[1].histories.to_dict()
    )
    rows = default.table("cleaning").fillna("").set_index(["outcome", "reason"])["rows"]
    with (default.folder / "input" / "detections.csv").open() as file:
        assert rows["read"].item() == sum(1 for _ in file) - 1 == rows["kept"].item() + rows["dropped"].sum()
    dirt = ["repeat", "unknown tag", "before release", "after expiry", "outside any deployment"]
    assert rows["read"].item() > 200_000 and (rows["dropped"][dirt] > 1000).all()


@pytest.mark.parametrize("name", ["mle", "uninformative", "informative"])
def test_each_fit_recovers_the_truth(default, name):
    summary = default.fits[name].summary
    assert summary["converged"] and summary["n_parameters"] == 55 and not summary.get("divergences")
    rows = default.table("comparison").query("fit == @name and truth > 0")
    # With 47 intervals at 95%, more than 8 misses has a chance of 1 in 2,000.
    assert len(rows) == 47 and (~rows["truth"].between(rows["lower"], rows["upper"])).sum() <= 8


def test_stable_distributions_sum_to_one_and_cover_the_truth(default):
    table = default.table("stable_distribution").set_index(["fit", "state"])
    assert table["estimate"].groupby("fit").sum().tolist() == pytest.approx([1] * 7)
    truth = illinois()[1].truth.query("parameter == 'movement'")["estimate"].to_numpy().reshape(6, 6)
    expected = np.linalg.matrix_power(truth, 10**6)[0]
    assert table.loc["truth", "estimate"].tolist() == pytest.approx(expected, rel=1e-5)
    assert ((table.loc["mle", "lower"] <= expected) & (expected <= table.loc["mle", "upper"])).all()


def test_with_rates_the_two_methods_agree_where_the_paper_s_model_does_not(default):
    shares = default.table("stable_distribution").query("state == 'Marseilles'").set_index("fit")["estimate"]
    assert shares["uninformative"] - shares["mle"] > 0.02 > abs(shares["rates-mcmc"] - shares["rates-mle"])


def test_every_table_says_simulated_and_every_figure_has_both_formats(default):
    tables = [path for path in default.folder.rglob("*.csv") if path.parent.name != "input"]
    tables = [path for path in tables if path.read_text().count("\n") > 1]  # the mark is on each row
    assert len(tables) > 15 and [path.name for path in tables if "simulated" not in path.read_text()] == []
    wanted = {
        "river",
        "movement-mle",
        "movement-informative",
        "arcs",
        "chains-uninformative",
        "stable_distribution",
        "detection",
    }
    assert wanted <= set(default.figures) and all(
        path.with_suffix(".pdf").exists() for path in default.figures.values()
    )


def test_dipper(tmp_path, public_data):
    results = run_example("dipper", tmp_path, public_data)
    table = results.table("model_table").set_index(["survival", "detection"])
    assert len(table) == 8 and table["weight"].sum() == pytest.approx(1)
    assert table.loc[("~ 1", "~ 1"), "aicc"] == pytest.approx(670.866, abs=5e-4)
    assert table.loc[("~ time", "~ time"), "n_estimable"] == 11
    assert len(results.fits["mle"].estimates.query("parameter == 'survival'")) == 12


def test_a_fishery_goes_from_raw_detections_to_scenarios_of_harvest(tmp_path):
    keys = harvested.write_study(tmp_path, np.random.default_rng(1))
    model = {"family": "live_dead", "cause_of_death": "~ cause", "trials": {"harvest": [30, 50]}}
    keys |= {"name": "fishery", "models": {"m": model | {"fixed": {"fidelity": 1}}}, "decode": ["mle"]}
    keys["fits"] = {"mle": {"model": "m", "method": "mle", "starts": 3, "bootstrap": 0}}
    closed = {"harvest": dict.fromkeys(harvested.POOLS, 0)}
    keys["management"] = {"horizon": 12, "scenarios": {"closed": closed}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(keys))
    run(tmp_path, "-m", "reachmark", "run", "study.yaml")
    results = reachmark.open_results(tmp_path / "results" / "fishery")
    natural = rows_of(results.fits["mle"], "mortality_rate", cause="natural")["estimate"].item()
    table = results.table("management/mle/scenarios").set_index(["scenario", "measure"])
    assert table.loc[("closed", "value"), "estimate"] == pytest.approx(np.exp(-12 * natural))
    assert "raises the animals alive after 12 months" in (results.folder / "report.html").read_text("utf-8")


def test_the_smolts_go_from_raw_detections_to_a_report(tmp_path, public_data):
    study = project_root() / "config" / "examples" / "smolts.yaml"
    run(tmp_path, "-m", "reachmark", "run", study, "--data", public_data)
    results = reachmark.open_results(tmp_path / "results" / "smolts")
    assert {"network-mle", "reaches-bayesian", "progress", "travel_times"} <= set(results.figures)
    assert rows_of(results.fits["mle"], "detection", state="A7")["estimate"].item() == pytest.approx(
        43 / 44, abs=1e-5
    )
    assert results.table("trust")["verdict"].iloc[0] == "pass"
