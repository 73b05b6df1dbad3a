"""Results stored by the first release stay readable."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reachmark
from promises.surface import STUDIES, stored
from studies import by_forward_algorithm, rows_of

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"


def test_the_stored_histories_and_estimates_give_the_stored_likelihood():
    results = reachmark.open_results(FORMAT_1)
    histories, mle = results.histories, results.fits["mle"]
    assert (
        histories.simulated and histories.states == ("Lower", "Upper") and histories.events.shape == (120, 5)
    )
    survival, detection, movement = (
        rows_of(mle, name)["estimate"].to_numpy() for name in ("survival", "detection", "movement")
    )
    rates = np.full((5, 2), survival), np.full((5, 2), detection), np.tile(movement.reshape(2, 2), (5, 1, 1))
    total = sum(by_forward_algorithm(events, *rates) for events in histories.events)
    assert -2 * total == pytest.approx(mle.summary["neg2loglik"], abs=1e-6)
    assert mle.draws.values.shape == (1, 40, 6)


def test_the_stored_draws_give_the_stored_estimates():
    fit = reachmark.open_fit(FORMAT_1 / "fits" / "bayes")
    assert fit.summary["format"] == 1 and fit.summary["simulated"] and not fit.summary["converged"]
    assert fit.draws.values.shape == (2, 100, 6) and len(fit.tables["loo"]) > 0
    assert fit.draws.values.mean((0, 1)) == pytest.approx(fit.estimates["estimate"].to_numpy(), abs=1e-9)


def test_a_later_format_is_refused(tmp_path):
    summary = shutil.copytree(FORMAT_1 / "fits" / "mle", tmp_path / "mle") / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 99}))
    with pytest.raises(reachmark.ReachmarkError, match="format 99 was written by a newer reachmark"):
        reachmark.open_fit(summary.parent)


def test_a_table_keeps_labels_that_look_like_numbers(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "results")
    (folder / "heard.csv").write_text("receiver,batch,days,converged\n1200,007,0.5,True\n1300,12,,False\n")
    table = reachmark.open_results(folder).table("heard")
    assert table.fillna(-1).to_numpy().tolist() == [["1200", "007", 0.5, True], ["1300", "12", -1, False]]


@pytest.mark.parametrize("study", sorted(path.parent.name for path in STUDIES.glob("*/stored")))
def test_the_results_of_every_family_open_whole(study):
    folder = stored(study)
    results = reachmark.open_results(folder)
    for path in folder.rglob("*.csv"):
        table = results.table(path.relative_to(folder).with_suffix("").as_posix())
        assert len(table) == len(pd.read_csv(path))
    assert set(results.fits) == {path.name for path in folder.glob("fits/*")}
    for name, fit in results.fits.items():
        written = pd.read_csv(folder / "fits" / name / "estimates.csv")["estimate"].to_numpy()
        assert fit.summary["version"] == "0.1.0"
        assert fit.estimates["estimate"].to_numpy() == pytest.approx(written, nan_ok=True)
        assert set(fit.labelled_draws()) >= set(fit.estimates["parameter"])
        if fit.is_bayesian:
            assert fit.draws.values.mean((0, 1)) == pytest.approx(written, rel=1e-6, abs=1e-9)
        assert reachmark.plot(fit, fit.estimates["parameter"].iloc[0]).axes
