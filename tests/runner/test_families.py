"""Studies of sites and of presence, from files to the report."""

import subprocess
import sys

import numpy as np
import pytest

import reachmark
from promises.surface import undeclared
from reachmark.files import write_table
from reachmark.runner.loading import load_study
from site_studies import surveys

SURVEYS = """name: trial
simulated: true
data: {surveys: visits.csv, neighbours: pairs.csv}
models:
  set: {family: n_occupancy, species: sp0, cap: 6, gains: ["~ 1", "~ density"]}
  all: {family: community}
fits:
  mle: {model: set, method: mle, starts: 2, bootstrap: 5}
  birds: {model: all, method: mcmc, chains: 2, warmup: 60, draws: 60}
decode: [mle-2]
simulate_from: [birds]
"""
PRESENCE = """name: trial
states: [Here]
data: {histories: "simulated:presence.csv", codes: {1: Here}}
presence_simulation:
  {animals: 20, occasions: 120, detection: [12, 4], stay_here: [12, 3], stay_away: [12, 3],
   stay_here_effects: [-1.5, 1.5]}
models: {m: {family: presence, stay_here: ["~ 1", "~ I(Time >= 60)"]}}
fits: {gibbs: {model: m, method: gibbs, chains: 2, draws: 200}}
decode: [gibbs-2]
simulate_from: [gibbs-2]
"""


def run(study, folder):
    (folder / "study.yaml").write_text(study)
    command = [sys.executable, "-m", "reachmark", "run", "study.yaml", "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert undeclared(folder / "results/trial") == set()
    return reachmark.open_results(folder / "results/trial")


@pytest.mark.slow
def test_a_study_of_presence(tmp_path):
    results = run(PRESENCE, tmp_path)
    assert {"priors-gibbs-1", "influence-gibbs-1", "checks-gibbs-1", "loo"} <= set(results.figures)
    elpd = results.table("loo").set_index("fit")["elpd"]
    assert elpd["gibbs-2"] > elpd["gibbs-1"] + 4
    hidden = results.table("fits/gibbs-2/hidden_states").query("state == 'Here'")
    certain = hidden["fully_conditional"].to_numpy().reshape(20, 120) == 1
    assert np.array_equal(certain, results.histories.events == 1)
    assert results.table("fits/gibbs-2/simulated")["1"].eq("Here").all()


@pytest.mark.slow
def test_a_study_of_surveys(tmp_path):
    rng = np.random.default_rng(1)
    data = surveys((rng.random((4, 20, 3, 1)) < 0.6) & (rng.random((4, 20, 3, 3)) < 0.5))
    write_table(data.long_form(), tmp_path / "visits.csv")
    (tmp_path / "pairs.csv").write_text("site,neighbour\n" + "".join(f"s{k},s{k + 1}\n" for k in range(19)))
    results = run(SURVEYS, tmp_path)
    assert np.array_equal(results.surveys.detected, data.detected)
    assert {"surveys", "totals", "estimates-mle", "richness-birds", "checks-birds"} <= set(results.figures)
    assert len(results.table("fits/mle-2/hidden_states")) == 20 * 3 * 7
    again = reachmark.read_surveys(results.folder / "fits/birds/simulated.csv")
    assert again.detected.shape == data.detected.shape and not np.array_equal(again.detected, data.detected)
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "180 visits to 20 sites over 3 seasons" in page and "mean number of animals at a site" in page


@pytest.mark.parametrize(
    ("data", "model", "more", "message"),
    [
        ("surveys: a.csv", "{}", "", "line 3.*a multistate model does not fit `surveys`"),
        ("histories: a.inp", "{family: occupancy}", "", "line 3.*needs `data.surveys`"),
        ("histories: a.inp", "{family: integrated, fecundity: {A: 1}}", "", "needs `data.catches`"),
        ("surveys: a.csv", "{family: occupancy, gains: '~ 1'}", "", "a key of `family: n_occupancy`"),
        ("surveys: a.csv", "{family: occupancy, neighbourhood: listed}", "", "needs `data.neighbours`"),
        ("surveys: a.csv", "{family: occupancy}", "abundance: [f]", "line 5.*not a multistate fit"),
        ("surveys: a.csv", "{family: occupancy}", "c_hat: gof", "line 5.*Give a number"),
        ("surveys: a.csv", "{family: occupancy}", "states: [A]", "line 5.*does not apply to `surveys`"),
        ("histories: a.inp, sites: b.csv", "{}", "", "line 2.*applies only to `surveys`"),
    ],
)
def test_keys_that_do_not_go_with_a_family(tmp_path, data, model, more, message):
    text = (
        f"name: a\ndata: {{{data}}}\nmodels: {{m: {model}}}\nfits: {{f: {{model: m, method: mle}}}}\n{more}"
    )
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(reachmark.ReachmarkError, match=message):
        load_study(tmp_path / "study.yaml")


def test_a_model_without_a_stan_program_uses_nutpie_unless_its_fit_insists(tmp_path):
    text = """name: a
engine: stan
data: {surveys: a.csv}
models: {plain: {family: occupancy}, coupled: {family: occupancy, extinction: "~ neighbours"}}
fits: {plain: {model: plain, method: mcmc}, coupled: {model: coupled, method: mcmc}}
"""
    (file := tmp_path / "study.yaml").write_text(text)
    assert [plan.fit.engine for plan in load_study(file).plans().values()] == ["stan", "nutpie"]
    file.write_text(text.replace("coupled, method", "coupled, engine: stan, method"))
    with pytest.raises(reachmark.ReachmarkError, match="no Stan program"):
        load_study(file)
