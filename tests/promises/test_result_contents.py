"""Today's results have every column and JSON key that the first release wrote for the same study."""

import pytest
import yaml

import reachmark
from promises.surface import STUDIES, assert_kept, contents, promised_contents, run, stored, undeclared

pytestmark = pytest.mark.slow
FITS = [
    (study, folder.name)
    for study in ("closed", "presence", "sites")
    for folder in sorted(stored(study).glob("fits/*"))
]
BY_OTHER_RULES = {"hidden_states.csv", "paths.csv", "expected_counts.csv", "simulated.csv"}


@pytest.mark.parametrize(("study", "name"), FITS)
def test_a_fit_of_the_stored_data(study, name, tmp_path):
    keys, results = (
        yaml.safe_load((STUDIES / study / "study.yaml").read_text()),
        reachmark.open_results(stored(study)),
    )
    model = keys["models"][keys["fits"][name].pop("model")]
    data = results.surveys if "surveys" in keys["data"] else results.histories
    fit = reachmark.fit(data, cores=1, **model, **keys["fits"][name])
    fit.save(tmp_path / "fits" / name)
    promises = promised_contents(study, f"fits/{name}/")
    promises = {line for line in promises if line.split()[1].rpartition("/")[2] not in BY_OTHER_RULES}
    assert_kept(promises, contents(study, tmp_path))
    if not fit.is_bayesian:
        assert fit.summary["neg2loglik"] == pytest.approx(results.fits[name].summary["neg2loglik"], abs=1e-4)


@pytest.mark.parametrize("study", ["integrated", "multistate", "telemetry"])
def test_a_run_of_the_stored_study_file(study, tmp_path):
    """No other test runs these analyses through the workflow."""
    promises = promised_contents(study)
    run(study, tmp_path, *sorted({f"results/{study}/{line.split()[1]}" for line in promises}))
    assert_kept(promises, contents(study, tmp_path / "results" / study))
    assert undeclared(tmp_path / "results" / study) == set()
