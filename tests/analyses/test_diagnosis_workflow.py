"""Diagnosis of real chains, through the steps that the workflow runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import maximum_filter

from drawn import pages
from reachmark.analyses.diagnosis.of_fit import diagnose
from reachmark.analyses.diagnosis.steps import compare_diagnoses, draw_diagnosis, draw_ladder, fit_rung
from reachmark.data.readers.histories import read_histories
from reachmark.families.fitting import fit_plan
from reachmark.files import read_json
from reachmark.inference.fit import Fit
from reachmark.runner.loading import load_study
from reachmark.runner.steps.fit import write_fit
from reachmark.version import project_root
from studies import histories, model_of, plan, simulate

EXAMPLE = project_root() / "config" / "examples" / "two_modes.yaml"
FIGURES = ("traces", "modes", "priors", "influence", "checks")


def example_histories():
    return replace(read_histories(EXAMPLE.with_suffix(".inp")), simulated=True)


def peaks(stays, moves):
    """The example's modes in (1 to 2, 2 to 1), best first, on a grid. Constant detection factors out."""
    data, grid = example_histories(), 1 / (1 + np.exp(-np.linspace(-3, 3, 151)))
    a, b = np.meshgrid(grid, grid, indexing="ij")
    matrix = np.stack([1 - a, a, b, 1 - b], axis=-1).reshape(*a.shape, 2, 2)
    height = moves * np.log(a * b) + stays * np.log((1 - a) * (1 - b))
    for events, count in zip(data.events, data.frequency, strict=True):
        seen = np.flatnonzero(events)
        for gap, origin, destination in zip(np.diff(seen), events[seen[:-1]], events[seen[1:]], strict=True):
            height += count * np.log(np.linalg.matrix_power(matrix, gap)[..., origin - 1, destination - 1])
    top = height == maximum_filter(height, 7)
    return np.column_stack([a[top], b[top]])[np.argsort(-height[top])]


def test_the_example_is_the_published_table_and_its_priors_remove_a_mode():
    published = read_histories(project_root() / "resources" / "published" / "two_optima.inp")
    np.testing.assert_array_equal(example_histories().events, published.events)
    np.testing.assert_array_equal(example_histories().frequency, 10 * published.frequency)
    assert len(peaks(1, 1)) == 2
    assert len(peaks(*load_study(EXAMPLE).fits["informative"].priors["movement"].dirichlet.by_distance)) == 1


@pytest.mark.slow
def test_chains_settle_in_the_true_modes_and_priors_mend_it(tmp_path):
    study, data = load_study(EXAMPLE), tmp_path / "histories.parquet"
    example_histories().save(data)
    plans = {name: one.model_dump_json() for name, one in study.plans().items()}
    summaries = [tmp_path / name / "summary.json" for name in plans]
    for one, summary in zip(plans.values(), summaries, strict=True):
        write_fit(data, one, EXAMPLE, [], {"summary": summary}, 1)
    flat, informative = Fit.load(tmp_path / "flat"), Fit.load(tmp_path / "informative")
    moves = flat.tables["modes"].query("parameter == 'movement' and origin != destination")
    np.testing.assert_allclose(moves["estimate"].to_numpy().reshape(-1, 2), peaks(1, 1), atol=0.02)
    assert not flat.summary["converged"] and not any(
        table["converged"].any() for table in flat.tables.values()
    )
    assert informative.summary["converged"] and len(informative.summary["diagnosis"]["modes"]) == 1

    figures = {name: [tmp_path / f"{name}.png"] for name in (*FIGURES, "concordance_figure", "loo_figure")}
    outputs = {name: tmp_path / name for name in ("summary", "concordance", "loo")}
    with pages() as drawn:
        draw_diagnosis(tmp_path / "flat" / "summary.json", {name: figures[name] for name in FIGURES})
        compare_diagnoses(summaries, study.method_pairs(), study.loo_rivals(), outputs | figures)
    assert [page.faults() for page in drawn] == [[]] * len(figures)
    assert all(page.says("not converged") and page.says("simulated data") for page in drawn)
    disagree = {
        row["mcmc_fit"]: row["disagree"] for row in read_json(outputs["summary"])["diagnosis"]["concordance"]
    }
    assert disagree["flat"] > 0 == disagree["informative"]
    assert list(pd.read_csv(outputs["loo"])["converged"]) == [True, False]

    rungs = [tmp_path / f"rung-{strength}.csv" for strength in (0, 1)]
    for strength, rung in enumerate(rungs):
        fit_rung(data, plans["informative"], EXAMPLE, strength, rung, 1)
    draw_ladder(
        "informative", rungs, True, tmp_path / "ladder.csv", outputs["summary"], [tmp_path / "ladder.png"]
    )
    ladder = read_json(outputs["summary"])["diagnosis"]
    assert [rung["modes"] for rung in ladder["rungs"]] == [2, 1] and ladder["converges_from"] == 1
    ((a, b),) = peaks(15, 45)
    stable = pd.read_csv(tmp_path / "ladder.csv").query(
        "parameter == 'stable distribution' and strength == 1"
    )
    np.testing.assert_allclose(stable["estimate"], np.array([b, a]) / (a + b), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "model"),
    [
        ({}, {"survival": "~ 1 + (1 | time)", "mixture": 2, "detection": "~ mixture"}),
        ({"uncertain": "U"}, {}),
        ({"expiry": [4, 5, 6] * 20, "frequency": 1.5}, {"battery": "~ 1"}),
        ({"effort": np.arange(12).reshape(6, 2) + 1}, {"effort": {}}),
    ],
)
def test_every_kind_of_model_gets_the_whole_diagnosis(data, model):
    events = simulate(60, 6, 0.8, 0.6, [[0.7, 0.3], [0.3, 0.7]])
    if "uncertain" in data:
        events[(events > 0) & (np.random.default_rng(0).random(events.shape) < 0.2)] = 3
    study, asked = (
        histories(events, "AB", **data),
        plan("mcmc", {"chains": 2, "warmup": 100, "draws": 100}, **model),
    )
    fit = diagnose(model_of(study, "mcmc", **model), asked, fit_plan(study, asked), True)
    numbers = fit.summary["diagnosis"]
    assert (
        len(numbers["predictive_p"]) == 4
        and np.isfinite([numbers["loo"]["elpd"], numbers["max_prior_sensitivity"]]).all()
    )
    transitions = fit.tables["posterior_predictive"].query("check == 'transitions'")
    assert transitions["observed"].sum() == pytest.approx(transitions["expected"].sum(), rel=0.2)
    assert fit.tables["prior_predictive"]["estimate"].between(0, 1).all()
