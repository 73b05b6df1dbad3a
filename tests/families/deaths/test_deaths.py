"""Observed deaths against enumeration, closed forms and a simulated fishery."""

from collections import defaultdict

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import harvested
import reachmark
from reachmark.errors import ReachmarkError
from reachmark.runner.cli import app
from studies import finite_differences, fitted, model_of, rows_of

CAUSES = {"1": "harvest", "2": "natural"}


def read(folder, text, data_type, **keys):
    (folder / "data.inp").write_text(text)
    return reachmark.read_histories(folder / "data.inp", data_type=data_type, **keys)


def every_fate(state, has_left, pairs, rate):
    """Each way that an animal's next intervals can go: the digits after this sighting, and their chance."""
    rest = "00" * (pairs - 1)
    for code, cause in CAUSES.items():
        dies = (1 - rate("survival", state=state)) * rate("cause_of_death", state=state, cause=cause)
        yield code + rest, dies * rate("recovery", cause=cause)
        yield "0" + rest, dies * (1 - rate("recovery", cause=cause))
    lives, stays = rate("survival", state=state), 0 if has_left else rate("fidelity", state=state)
    if pairs == 1:
        yield "0", lives
        return
    for later, chance in every_fate(state, True, pairs - 1, rate):
        yield "00" + later, lives * (1 - stays) * chance
    for place in "AB":
        arrives, seen = (
            lives * stays * rate("movement", origin=state, destination=place),
            rate("detection", state=place),
        )
        for later, chance in every_fate(place, False, pairs - 1, rate):
            yield f"0{place}{later}", arrives * seen * chance
            yield f"00{later}", arrives * (1 - seen) * chance


def chances(rate):
    found = defaultdict(float)
    for state in "AB":
        for pairs in (4, 2):
            for later, chance in every_fate(state, False, pairs, rate):
                found["00" * (4 - pairs) + state + later] += chance
    return found


def test_the_multistate_likelihood_is_the_sum_over_every_path(tmp_path):
    text = "".join(f"{history} 1;\n" for history in chances(lambda *_, **__: 0.5))
    data = read(tmp_path, text, "live_dead", causes=CAUSES)
    model = model_of(
        data, family="live_dead", **dict.fromkeys(["survival", "detection", "fidelity"], "~ state")
    )
    theta = np.random.default_rng(1).normal(size=model.size)
    rows = model.labels.assign(value=model.values(theta)).to_dict("records")

    def rate(parameter, **cell):
        (value,) = (row["value"] for row in rows if (cell | {"parameter": parameter}).items() <= row.items())
        return value

    expected = np.array(list(chances(rate).values()))
    assert expected.sum() == pytest.approx(4)
    assert model.log_likelihood_by_history(theta) == pytest.approx(np.log(expected))
    value, gradient = model.log_likelihood(theta)
    assert value == pytest.approx(np.log(expected).sum())
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-5
    )


def test_the_curve_by_time_is_kaplan_meier_s_as_scipy_has_it(tmp_path):
    data = read(tmp_path, "110000 3; 101100 4; 101011 2; 100000 5; 101010 16;", "known_fate")
    curve = reachmark.fit(data, family="known_fate", survival="~ time", bootstrap=0).tables["survival_curve"]
    lives = stats.CensoredData([1] * 3 + [2] * 4 + [3] * 2, right=[1] * 5 + [3] * 16)
    peer = stats.ecdf(lives).sf
    assert curve["kaplan_meier"].tolist() == pytest.approx(peer.probabilities)
    assert curve["estimate"].tolist() == pytest.approx(peer.probabilities, abs=1e-6)
    limits = peer.confidence_interval(method="log-log")
    assert curve["kaplan_meier_lower"].tolist() == pytest.approx(limits.low.probabilities, abs=1e-4)
    assert curve["kaplan_meier_upper"].tolist() == pytest.approx(limits.high.probabilities, abs=1e-4)


def test_late_entries_and_gaps_add_only_the_intervals_followed(tmp_path):
    data = read(tmp_path, "001011 2; 100010 5; 000011 1;", "known_fate")
    assert rows_of(reachmark.fit(data, family="known_fate"), "survival")["estimate"].item() == pytest.approx(
        12 / 15
    )


def test_a_known_fate_s_posterior_is_a_beta(tmp_path):
    fit = reachmark.fit(read(tmp_path, "1010 30; 1011 4; 1100 6;", "known_fate"), "mcmc", family="known_fate")
    row, exact = rows_of(fit, "survival").iloc[0], stats.beta(1 + 64, 1 + 10)
    assert [row["lower"], row["upper"]] == pytest.approx(exact.ppf([0.025, 0.975]), abs=0.01)


@pytest.mark.parametrize("method", ["mle", "mcmc"])
@pytest.mark.parametrize(("form", "recovery"), [("brownie", 0.1), ("seber", 0.2)])
def test_a_matrix_of_expected_recoveries_gives_back_its_rates(form, recovery, method, tmp_path):
    text = "recovery matrix group=1;\n400 200 100;\n800 400;\n400;\n4000 8000 4000;\n"
    fit = reachmark.fit(read(tmp_path, text, "recovery"), method, family="recovery", form=form)
    found = [rows_of(fit, name)["estimate"].item() for name in ("survival", "recovery")]
    assert found == pytest.approx([0.5, recovery], abs=1e-6 if method == "mle" else 0.005)


def test_a_sighting_after_a_death_names_the_animal_and_both_occasions(tmp_path):
    (tmp_path / "data.csv").write_text("animal,ch\nAda,101000\nBo,110010\n")
    with pytest.raises(ReachmarkError, match="'Bo' dies after occasion 1, but is seen on occasion 3"):
        reachmark.read_histories(tmp_path / "data.csv", data_type="live_dead")


@pytest.mark.parametrize(
    ("file", "family"),
    [
        ("mark_inp/blckduck.inp", "known_fate"),
        ("black_ducks/Blackduck.rda", "known_fate"),
        ("mallard_california/california-male-mallard.inp", "recovery"),
        ("geese_live_dead/live_dead_enhist_clean.inp", "live_dead"),
    ],
)
def test_without_a_family_the_message_names_the_one_to_give(file, family, public_data):
    result = CliRunner().invoke(app, ["fit", str(public_data / file)])
    assert result.exit_code == 1
    assert f"--family {family}" in " ".join(result.output.split())


def fishery(folder, **model):
    keys = harvested.write_study(folder, np.random.default_rng(1), fish=2000)
    return fitted(folder, **keys, models={"m": {"family": "live_dead", "survival": "~ state"} | model})


def test_fishing_and_natural_mortality_by_pool(tmp_path):
    fit = fishery(
        tmp_path, fixed={"fidelity": 1, "recovery": [{"cause": "harvest", "value": harvested.REPORTED}]}
    )
    for cause, truth in {"harvest": harvested.FISHING, "natural": harvested.NATURAL}.items():
        rows = rows_of(fit, "mortality_rate", cause=cause)
        assert (np.abs(rows["estimate"] - truth) < 3 * rows["se"]).all()
        assert (rows["se"] < 0.006).all()


def test_without_a_reporting_rate_only_the_reported_harvest_is_given(tmp_path):
    fit = fishery(tmp_path)
    assert set(rows_of(fit, "mortality")["status"]) == {"confounded"}
    assert any("cannot be told" in note for note in fit.summary["notes"])
    rates, rows = harvested.NATURAL + harvested.FISHING, rows_of(fit, "reported_mortality", cause="harvest")
    truth = -np.expm1(-rates) * harvested.FISHING / rates * harvested.REPORTED
    assert (np.abs(rows["estimate"] - truth) < 3 * rows["se"]).all()


def test_intervals_given_to_the_reader_make_survival_one_for_a_unit_of_time(tmp_path):
    (file := tmp_path / "fates.inp").write_text("1010 64;\n1011 16;\n1100 20;\n")
    data = reachmark.read_histories(file, data_type="known_fate", intervals=[2, 2])
    assert list(data.labels) == ["1", "2"]
    fit = reachmark.fit(data, family="known_fate")
    assert rows_of(fit, "survival")["estimate"].item() == pytest.approx(0.8**0.5, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "id,L1,D1,L2,D2\na,1.0,0.0,1.0,0.0\nb,1.0,1.0,0.0,0.0\n",
        "id, L1 , D1 , L2 , D2 \na,1,0,1,0\nb,1,1,0,0\n",
    ],
)
def test_live_and_dead_columns_as_other_programs_write_them(text, tmp_path):
    (file := tmp_path / "fates.csv").write_text(text)
    data = reachmark.read_histories(file, data_type="live_dead")
    assert data.events[:, :2].tolist() == [[1, 1], [1, 0]] and data.death.tolist() == [3, 0]
