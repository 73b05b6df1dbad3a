"""Predictions, covariances and pointwise likelihoods of a finished fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import reachmark
from reachmark import ReachmarkError
from reachmark.inference.arviz_bridge import import_arviz
from reachmark.inference.draws import Draws
from reachmark.inference.mcmc import bayesian_fit
from studies import histories, simulate

QUICK = {"chains": 2, "warmup": 300, "draws": 500, "cores": 1}


@pytest.fixture(scope="module")
def fish():
    """Simulated. With detection fixed at 1, survival is a logistic regression."""
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"mass": rng.normal(30, 5, 300), "sex": rng.choice(["f", "<b>"], 300)})
    return table.assign(
        ch=["1" + str(int(lived)) for lived in rng.random(300) < expit(0.1 * table["mass"] - 2.5)]
    )


def test_predictions_are_those_of_a_logistic_regression(fish):
    fit = reachmark.fit(fish, survival="~ scale(mass) + sex", fixed={"detection": 1}, bootstrap=0)
    x, y = np.column_stack([np.ones(300), fish["mass"], fish["sex"] == "f"]), fish["ch"] == "11"
    beta = np.zeros(3)
    for _ in range(20):
        information = x.T @ (x * (expit(x @ beta) * expit(-x @ beta))[:, None])
        beta += np.linalg.solve(information, x.T @ (y - expit(x @ beta)))
    found = pickle.loads(pickle.dumps(fit)).predict("survival", {"mass": [25, 90], "sex": "f"})
    new = np.array([[1, 25, 1], [1, 90, 1]])
    se = np.sqrt(np.diag(new @ np.linalg.inv(information) @ new.T))
    expected = expit((new @ beta)[:, None] + np.outer(se, [0, -1.959964, 1.959964]))
    assert found[["estimate", "lower", "upper"]].to_numpy() == pytest.approx(expected, abs=1e-5)
    assert found["extrapolated"].tolist() == [False, True]
    assert set(fit.predict("survival", {"mass": 30})["sex"]) == {"f", "<b>"}
    assert np.sqrt(np.diag(fit.covariance())) == pytest.approx(fit.coefficients["se"].to_numpy())
    assert "&lt;b&gt;" in fit._repr_html_() and "<td><b>" not in fit._repr_html_()
    for new, message in (({"sex": "f"}, "a number for 'mass'"), ({"mass": 1, "sex": "F"}, "mean 'f'")):
        with pytest.raises(ReachmarkError, match=message):
            fit.predict("survival", new)


@pytest.mark.parametrize("keys", [{"bootstrap": 0}, {"method": "mcmc", **QUICK}], ids=["mle", "mcmc"])
def test_predictions_at_the_data_repeat_the_estimates(keys, tmp_path):
    data = histories(simulate(300, 4, 0.85, 0.7, [[0.7, 0.3, 0], [0.2, 0.6, 0.2], [0, 0.3, 0.7]]), "ABC")
    reachmark.fit(data, survival="~ time", detection="~ time", **keys).save(tmp_path / "fit")
    with pytest.raises(ReachmarkError, match="needs the fit's data"):
        reachmark.open_fit(tmp_path / "fit").predict("movement")
    fit = reachmark.open_fit(tmp_path / "fit", data)
    for name in ("survival", "movement"):
        shown = fit.estimates.query("parameter == @name and status != 'boundary'").reset_index(drop=True)
        both = shown.dropna(axis=1, how="all").merge(
            fit.predict(name), on=["time"] if name == "survival" else ["origin", "destination"]
        )
        assert len(both) == len(shown)
        for column in ("estimate", "lower", "upper"):
            assert both[f"{column}_y"].to_numpy() == pytest.approx(
                both[f"{column}_x"].to_numpy(), abs=1e-3, nan_ok=True
            )


def test_arviz_compares_fits_by_single_animals():
    data = histories(["111", "110", "101", "100"], "1", [30, 20, 10, 40])
    fits = {
        name: reachmark.fit(data, "mcmc", survival=name, fixed={"detection": 0.7}, **QUICK)
        for name in ("~ 1", "~ time")
    }
    arviz, converted = import_arviz(), {name: fit.to_arviz() for name, fit in fits.items()}
    assert converted["~ 1"]["log_likelihood"]["history"].shape == (2, 500, 100)
    table = arviz.compare(converted)
    elpd = table["elpd_loo" if "elpd_loo" in table else "elpd"]
    for name, fit in fits.items():
        assert elpd[name] == pytest.approx(fit.summary["diagnosis"]["loo"]["elpd"], abs=0.5)


def test_the_maximum_tree_depth_is_reported():
    values = np.random.default_rng(1).normal(size=(2, 400, 1))
    for deep in (0, 7):
        depth = np.where(np.arange(800) < deep, 10, 9).reshape(2, 400)
        fit = bayesian_fit(
            pd.DataFrame({"parameter": ["x"]}), False, Draws(values, values, {}, {"tree_depth": depth})
        )
        assert fit.summary["max_depth_hits"] == deep and ("tree depth" in str(fit.summary["notes"])) == bool(
            deep
        )
