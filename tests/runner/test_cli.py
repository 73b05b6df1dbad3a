import json

import pytest
from typer.testing import CliRunner

from reachmark.runner.cli import app
from studies import simulate


def call(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def inp(tmp_path):
    rows = [
        "".join(map(str, row)) + (" 1 0;" if k % 3 else " 0 1;")
        for k, row in enumerate(simulate(150, 5, 0.8, 0.6))
    ]
    (tmp_path / "h.inp").write_text("\n".join(rows))
    return tmp_path / "h.inp"


def test_fit_prints_only_json_and_matches_mark(public_data):
    result = json.loads(call("fit", public_data / "dipper" / "dipper.inp", "--json").stdout)
    assert (result["format"], result["converged"], result["n_estimable"]) == (1, True, 2)
    assert result["neg2loglik"] == pytest.approx(666.8377, abs=5e-5)
    assert [row["se"] for row in result["estimates"]] == pytest.approx([0.0251330, 0.0285857], abs=1e-6)


def test_fit_shows_groups_as_text_and_explains_empty_cells(inp):
    shown = call(
        "fit", inp, "--groups", "[red]a,b", "--survival", "~ group:time", "--detection", "~ time"
    ).stdout
    assert "[red]a" in shown and "11 of 12 parameters estimable" in shown and "only a combination" in shown


def test_fit_by_mcmc(inp):
    result = json.loads(call("fit", inp, "--method", "mcmc", "--json").stdout)
    assert result["converged"] and result["max_rhat"] < 1.01 and len(result["estimates"]) == 2


def test_gof_maps_each_test_to_its_figures(inp):
    tests = json.loads(call("gof", inp, "--groups", "a,b", "--bootstrap", 30, "--json").stdout)
    assert list(tests) == ["3.SR", "3.Sm", "2.CT", "2.CL", "overall", "bootstrap"]
    assert all({"statistic", "df", "p"} <= set(test) for test in tests.values())
    # The data follow the model, and a deviance on some 25 degrees of freedom varies by about 30%.
    assert 0.4 < tests["bootstrap"]["c_hat"] < 1.9


@pytest.mark.parametrize("command", ["fit", "gof", "check", "run"])
def test_a_missing_file_gets_one_line(command, tmp_path):
    result = call(command, tmp_path / "absent")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (
        1,
        "",
        1,
    ) and "absent" in result.stderr


def test_init_writes_a_study_that_checks_and_overwrites_nothing(tmp_path):
    study = tmp_path / "new" / "study.yaml"
    assert call("init", study.parent).exit_code == 0
    assert "no problems found" in call("check", study).stdout
    edited = (
        study.read_text()
        .replace('"~ state"', '"~ stat"')
        .replace("movement: {dirichlet", "movment: {dirichlet")
    )
    study.write_text(edited)
    again, checked = call("init", study.parent), call("check", study)
    assert again.exit_code == checked.exit_code == 1 and study.read_text() == edited
    line = next(k for k, text in enumerate(edited.splitlines(), start=1) if '~ stat"' in text)
    assert f"line {line}: models.basic: detection uses 'stat'" in checked.stderr
    assert {path.name for path in study.parent.iterdir()} == {"study.yaml", "data"}
