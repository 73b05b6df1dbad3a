"""The steps for managers and on the array, from stored results to tables, figures and sentences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import studies
from reachmark.analyses.array.steps import review_detection
from reachmark.analyses.comparison.tables import true_values
from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.sensitivity_steps import compare_variants, refit_variant
from reachmark.analyses.management.steps import Fitted, advise_managers
from reachmark.data.simulator import simulate_study
from reachmark.data.steps.detections import clean_detections
from reachmark.data.steps.simulate import write_simulated_study
from reachmark.data.telemetry.reduction import reduce_prepared
from reachmark.families.fitting import fit_plan
from reachmark.files import read_json, read_table
from reachmark.inference.draws import Draws
from reachmark.inference.fit import Fit, summarise_draws
from reachmark.runner.loading import load_study
from reachmark.version import project_root

pytestmark = pytest.mark.slow
STANTON = project_root() / "config" / "examples" / "stanton.yaml"


class Outputs(dict):
    """A file for whatever a step asks."""

    def __init__(self, folder):
        self.folder = folder

    def __missing__(self, name):
        path = self.folder / name
        return (
            [f"{path}.png"]
            if name.startswith("figure")
            else f"{path}.{'json' if name == 'findings' else 'csv'}"
        )


def unconverged_fit(count, **keys):
    states = [f"The long reach above the old mill, number {k + 1}" for k in range(count)]
    months = pd.date_range("2020-01", periods=15, freq="MS")
    data = studies.histories(
        np.pad([[1], [1]], ((0, 0), (0, 13))),
        states,
        occasions={"start": months[:-1], "stop": months[1:]},
        effort=np.random.default_rng(0).integers(1, 9, (14, count)),
        sex=["f", "m"],
    )
    model, rng = studies.model_of(data, **keys), np.random.default_rng(1)
    theta = rng.normal(
        rng.normal(size=model.size) + 2 * (np.arange(model.size) == 0), 0.2, (1, 50, model.size)
    )
    draws = Draws(model.values(theta), theta)
    estimates = model.labels.join(summarise_draws(draws.values)).assign(status="estimated")
    fit = Fit({"method": "mcmc", "converged": False, "simulated": True}, estimates, pd.DataFrame(), draws)
    return Fitted("rough", studies.plan(**keys), fit, replace(data, simulated=True))


@pytest.mark.parametrize(
    ("count", "keys"),
    [
        (1, {}),
        (2, {"survival": "~ sex", "movement": "~ origin:destination:season"}),
        (20, {"moves": "adjacent", "effort": {}}),
    ],
)
def test_every_output_is_whole_and_marked(tmp_path, count, keys):
    fitted = unconverged_fit(count, **keys)
    states, advice, array = fitted.histories.states, Outputs(tmp_path / "advice"), Outputs(tmp_path / "array")
    spec = Management(
        front=list(states[1:][-1:]), horizon=24, scenarios={"=nets": {"removal": {states[0]: 0.1}}}
    )
    advise_managers(fitted, spec.model_dump_json(), [], "month", advice)
    review_detection(fitted, 0.8, "month", array)
    assert {path.stem for path in advice.folder.glob("*.png")} == {
        f"figure_{name}" for name in spec.figures()
    }
    for name in spec.tables():
        table = pd.read_csv(advice[name])
        assert (table["lower"] <= table["upper"]).all()
        assert set(table["data"]) == {"simulated"}
        assert not table["converged"].any()
    assert read_table(advice["stable"]).groupby(["group", "phase"])[
        "estimate"
    ].sum().to_numpy() == pytest.approx(1)
    for outputs in (advice, array):
        said = read_json(outputs["findings"])
        assert said["findings"]
        assert "nan" not in " ".join(said["findings"]).replace("%", " ").split()
        assert any("not converged" in caveat for caveat in said["caveats"])


@pytest.fixture(scope="module")
def stanton(tmp_path_factory):
    study, folder = load_study(STANTON), tmp_path_factory.mktemp("stanton")
    raw = {name: folder / f"{name}.csv" for name in ("detections", "tags", "deployments", "truth")}
    write_simulated_study(study.history_keys(), study.simulation.model_dump_json(), raw)
    cleaned = {
        name: folder / f"{name}.parquet"
        for name in ("detections", "animals", "deployments", "dropped", "account")
    }
    inputs = {name: [raw[name]] for name in study.data.sources()}
    clean_detections(study.cleaning_keys(), inputs, cleaned)
    return study, folder, reduce_prepared(folder, study.states, study.time, study.reduction)


def quick(plan, **model):
    fit = plan.fit.model_copy(update={"starts": 5, "bootstrap": 0})
    return plan.model_copy(update={"fit": fit, "model": plan.model.model_copy(update=model)})


def test_the_rules_remove_failed_tags_and_leave_the_true_histories(stanton):
    study, _, histories = stanton
    true = simulate_study(study, study.simulation).histories
    assert len(true) == 353 + 170
    assert not histories.animals.index.str.contains("failure").any()
    # The stationary rule also takes a sound fish that happens to be heard at one station only.
    assert len(histories.events) >= 0.99 * len(true)
    assert (np.array(["", *study.states])[histories.events] == true.loc[histories.animals.index]).all(
        axis=None
    )


@pytest.mark.parametrize("species", ["silver", "bighead"])
def test_the_example_recovers_survival_and_battery(stanton, species):
    study, folder, histories = stanton
    fit = fit_plan(histories, quick(study.plans()[f"mle-{species}"]))
    rates = fit.estimates.assign(truth=true_values(fit, read_table(folder / "truth.csv"))).head(2)
    assert list(rates["parameter"]) == ["survival", "battery"]
    assert ((rates["estimate"] - rates["truth"]).abs() < 3 * rates["se"]).all()


def test_a_variant_that_cannot_be_fitted_is_reported(stanton, tmp_path):
    study, folder, _ = stanton
    plan, files = study.plans()["mle-bighead"], [tmp_path / "season.csv", tmp_path / "year.csv"]
    for file, own in zip(files, (quick(plan), quick(plan, moves="adjacent")), strict=True):
        keys = study.history_keys(), own.model_dump_json(), study.management.model_dump_json()
        refit_variant(folder / "detections.parquet", *keys, study.river.dams, (file.stem, "last"), file, 1)
    outputs = Outputs(tmp_path)
    compare_variants(files, "mle-bighead", "month", True, outputs)
    survival = read_table(outputs["conclusions"]).query("quantity == 'survival'")["estimate"].item()
    assert 0.95 < survival < 0.99  # a month's, where a season's is about 0.91
    assert any(
        "By year and 'last' there is no fit" in text for text in read_json(outputs["findings"])["caveats"]
    )
