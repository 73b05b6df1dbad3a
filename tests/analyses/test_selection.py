import numpy as np
import pandas as pd
import pytest

import reachmark
from reachmark.analyses.comparison.ranking import average_models, model_table
from reachmark.models.variables import occasion_labels
from studies import histories, rows_of, simulate

FORMULAS = {"constant": "~ 1", "sex": "~ sex", "time": "~ time", "season": "~ season"}


@pytest.fixture(scope="module")
def case():
    months = {"start": pd.date_range("2020-01", periods=5, freq="MS").to_numpy()}
    data = histories(simulate(200, 5, 0.7, 0.6), sex=list("fmm") * 66 + ["f"] * 2, occasions=months)
    return data, {
        name: reachmark.fit(data, survival=f, starts=2, bootstrap=4) for name, f in FORMULAS.items()
    }


def test_the_model_table_follows_the_formulas_of_burnham_and_anderson(case):
    data, fits = case
    table = model_table(fits, c_hat=1.5).set_index("fit")
    size, count = (data.events[:, :-1] > 0).sum(), np.array([2, 3, 5, 3])
    neg2loglik = np.array([fit.summary["neg2loglik"] for fit in fits.values()])
    qaicc = neg2loglik / 1.5 + 2 * count * size / (size - count - 1)
    assert table["qaicc"].is_monotonic_increasing
    assert table.loc[list(fits), "qaicc"].tolist() == pytest.approx(qaicc)
    assert table.loc[list(fits), "aicc"].tolist() == pytest.approx(qaicc + neg2loglik / 3)
    assert table.loc[list(fits), "weight"].tolist() == pytest.approx(
        np.exp(-qaicc / 2) / np.exp(-qaicc / 2).sum()
    )


def test_averaging_lines_up_models_with_different_labels(case):
    data, fits = case
    table = model_table(fits, c_hat=2.0)
    averaged = average_models(fits, table, occasion_labels(data.occasions), seed=1)
    cells = {"constant": {}, "sex": {"sex": "m"}, "time": {"time": "3"}, "season": {"season": "spring"}}
    own = pd.concat([rows_of(fits[name], "survival", **cells[name]) for name in table["fit"]])
    mean = table["weight"] @ own["estimate"].to_numpy()
    se = np.sqrt(table["weight"] @ (2 * own["se"] ** 2 + (own["estimate"] - mean) ** 2).to_numpy())
    (row,) = rows_of(averaged, "survival", sex="m", time="3").itertuples()
    assert len(rows_of(averaged, "survival")) == 8
    assert (row.estimate, row.se, row.season) == (pytest.approx(mean), pytest.approx(se), "spring")
