"""Random effects, mixtures, and the steps of the humpback chub model. Only the chub's data are real."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from reachmark.analyses.decoding.abundance import abundance, captures
from reachmark.analyses.trends.keys import Trend
from reachmark.analyses.trends.rates import abundance_trend, rate_trend
from reachmark.data.steps.prepare import histories_from_files
from reachmark.errors import ReachmarkError
from reachmark.families.fitting import build_model, fit_plan
from reachmark.inference.draws import Draws
from reachmark.inference.fit import Fit
from reachmark.inference.pseudo_r2 import pseudo_r2
from reachmark.runner.loading import load_study
from reachmark.version import project_root
from studies import histories, model_of, plan, rows_of, simulate

CHAINS = {"chains": 2, "warmup": 300, "draws": 600}


def near(rows, truth):
    return (np.abs(rows["estimate"] - truth) < 3 * rows["se"]).all()


def test_a_mixture_is_recovered_and_removes_the_bias_in_survival():
    classes = np.random.default_rng(1).random(3000) < 0.4
    data = histories(simulate(3000, 14, 0.88, lambda animal, *_: 0.85 if classes[animal] else 0.2))
    quick = {"starts": 4, "bootstrap": 0}
    mixed = fit_plan(data, plan(fit=quick, mixture=2, detection="~ mixture"))
    order = np.argsort(rows_of(mixed, "detection")["estimate"].to_numpy())
    assert near(rows_of(mixed, "detection").iloc[order], [0.2, 0.85])
    assert near(rows_of(mixed, "mixture").iloc[order], [0.6, 0.4])
    assert near(rows_of(mixed, "survival"), 0.88)
    assert not near(rows_of(fit_plan(data, plan(fit=quick)), "survival"), 0.88)


@pytest.mark.slow
def test_time_effects_and_their_pseudo_r2_are_recovered():
    rng = np.random.default_rng(2)
    flow, noise, luck = rng.normal(size=26), 0.5 * rng.normal(size=26), 0.8 * rng.normal(size=26)
    survival, detection = expit(1 + 0.7 * flow + noise), expit(1 + luck)
    events = simulate(5000, 26, lambda _, t, s: survival[t], lambda _, t, s: detection[t])
    formulas = {"survival": "~ flow + (1 | time)", "detection": "~ (1 | time)"}
    data = histories(events, occasions={"flow": flow})
    fit = fit_plan(data, plan("mcmc", CHAINS, **formulas))
    assert fit.summary["kernel"] == "m-array"
    assert near(rows_of(fit, "survival_sd"), 0.5) and near(rows_of(fit, "detection_sd"), 0.8)
    assert near(fit.coefficients.query("term == 'flow'"), 0.7)
    by_time = rows_of(fit, "survival")
    assert ((by_time["lower"] < survival[:25]) & (survival[:25] < by_time["upper"])).mean() >= 0.8
    realised = 1 - noise[:25].var() / logit(survival[:25]).var()
    assert fit.tables["pseudo_r2"]["pseudo_r2"].tolist() == pytest.approx([realised, 0], abs=0.15)


@pytest.mark.slow
def test_effects_on_movement_are_recovered():
    rng = np.random.default_rng(3)
    moves, state = expit(-1 + 0.7 * rng.normal(size=(30, 2))), rng.integers(2, size=150)
    events = []
    for t in range(31):
        events.append((state + 1) * ((rng.random(150) < 0.8) | (t == 0)))
        state = state ^ (rng.random(150) < moves[t % 30, state])
    keys = {"movement": "~ origin + (1 | origin:time)", "fixed": {"survival": 1}}
    fit = fit_plan(histories(np.transpose(events), "AB"), plan("mcmc", CHAINS, **keys))
    assert near(rows_of(fit, "movement_sd"), 0.7)
    assert (
        np.corrcoef(rows_of(fit, "movement", origin="A", destination="B")["estimate"], moves[:, 0])[0, 1]
        > 0.7
    )


@pytest.mark.slow
def test_animal_effects_are_recovered():
    own = expit(0.3 + 1.0 * np.random.default_rng(4).normal(size=150))
    data = histories(simulate(150, 25, 0.96, lambda animal, *_: own[animal]))
    fit = fit_plan(data, plan("mcmc", CHAINS, detection="~ (1 | animal)"))
    spread = rows_of(fit, "detection_sd")
    assert near(spread, 1.0) and spread["lower"].item() > 0.4
    assert near(rows_of(fit, "detection"), expit(0.3)) and near(rows_of(fit, "survival"), 0.96)
    assert fit.tables["pseudo_r2"]["cells"].item() == 150


def test_the_pseudo_r2_follows_its_definition():
    wet = ["dry", "wet", "wet", "dry", "wet", "dry"]
    data = histories(["AB0ABA", "B0A0AB"], "AB", occasions={"kind": wet, "interval": [1, 2, 1, 2, 1, 1]})
    model = model_of(data, "mcmc", survival="~ state:kind + (1 | state:time)")
    theta = np.random.default_rng(0).normal(size=(1, 50, model.size))
    without = theta.copy()
    without[..., model.parameters[0].columns] = 0
    table = pseudo_r2(model, Draws(model.values(theta), theta))
    for state, value in zip("AB", table["pseudo_r2"], strict=True):
        own = (model.labels["parameter"] == "survival") & (model.labels["state"] == state)
        left, total = (logit(model.values(x)[0][:, own]).var(axis=1).mean() for x in (without, theta))
        assert value == pytest.approx(1 - left / total)


@pytest.fixture(scope="module")
def chub(public_data):
    study = load_study(project_root() / "config/examples/humpback_chub.yaml")
    file = public_data / "yackulic2020/humpback_chub/HBC_data.csv"
    data = histories_from_files(study, {"histories": [file]})[0]
    return data, build_model(data, study.plans()["yearly"]), pd.read_csv(file, index_col=0).to_numpy()


def test_the_chub_study_file_is_the_papers_model(chub):
    """Against the forward algorithm over the raw file, with the paper's seven states."""
    data, model, raw = chub
    theta = 0.4 * np.random.default_rng(0).normal(size=model.size)
    records = model.labels.assign(value=model.values(theta)).to_dict("records")

    def rate(**cell):
        return next(r["value"] for r in records if all(r[key] == value for key, value in cell.items()))

    tau = rate(parameter="settling", state="large CR", destination="sampled")
    steps, detection = np.zeros((26, 7, 7)), np.zeros((27, 7))
    for t, (time, after) in enumerate(zip(data.occasions.index, data.occasions.index[1:], strict=False)):
        for was in range(6):
            river, other = ("LCR", "CR") if was < 2 else ("CR", "LCR")
            lives = rate(parameter="survival", time=time, river=river, size=["small", "large"][was % 2])
            grows = (
                1
                if was % 2
                else rate(parameter="growth", time=time, river=river, origin="small", destination="large")
            )
            lives **= 2 if t % 3 == 2 else 1
            for k, (size, share) in enumerate([("small", 1 - grows), ("large", grows)]):
                moves = rate(parameter="movement", time=time, size=size, origin=river, destination=other)
                steps[t, was, was - was % 2 + k] = lives * share * (1 - moves)
                for place, part in [(2, tau), (4, 1 - tau)] if was < 2 else [(0, 1)]:
                    steps[t, was, place + k] = lives * share * moves * part
            detection[t + 1, was] = rate(parameter="detection", time=after, state=data.states[was])
    steps[:, :, 6] = 1 - steps.sum(axis=2)
    assert np.flatnonzero(detection[:, 0] == 0).tolist() == [0, 1, 4, 7, 10]
    assert np.flatnonzero(detection[:, 3] == 0).tolist() == [0, 3, 6]
    total = 0.0
    for *codes, count, new_tag in raw:
        first, *again = np.flatnonzero(np.array(codes) < 5)
        mass = np.eye(7)[codes[first] - 1] * (1 - 0.03 * new_tag) + np.eye(7)[6] * 0.03 * new_tag
        for t in range(first + 1, (again or [26])[0] + 1):
            seen = detection[t] * np.eye(7)[codes[t] - 1] if codes[t] < 5 else 1 - detection[t]
            mass = mass @ steps[t - 1] * seen
        total += count * np.log(mass.sum())
    assert (model.size, model.kernel) == (378, "m-array")
    assert model.log_likelihood(theta)[0] == pytest.approx(total, rel=1e-11)


def test_pieces_have_the_likelihood_and_the_catch_of_their_whole_history():
    whole, pieces = histories(["A0BA00"], "AB"), histories(["A0B000", "00BA00", "000A00"], "AB")
    theta = np.array([0.5, -0.3, 0.2, 1.0])
    expected = model_of(whole).log_likelihood(theta)[0]
    assert model_of(pieces, pieces=True).log_likelihood(theta)[0] == pytest.approx(expected)
    assert captures(pieces, {}, pieces=True).equals(captures(whole, {}))
    with pytest.raises(ReachmarkError, match="'a0' has 3 captures"):
        model_of(whole, pieces=True)


def known_fit(rows, draws=4000):
    estimates = pd.DataFrame(rows).assign(status="estimated")
    values = np.broadcast_to(estimates["estimate"], (1, draws, len(rows)))
    return Fit({"method": "mcmc"}, estimates, pd.DataFrame(), Draws(values, values))


def test_abundance_counts_the_animals_out_of_reach():
    stay = {"parameter": "emigration", "origin": "A", "destination": "A", "estimate": 0.2}
    fit = known_fit(
        [{"parameter": "detection", "estimate": 0.5}, stay, stay | {"destination": "U", "estimate": 0.8}]
    )
    data = histories(["AA"], "AU", 1000)
    table = abundance(captures(data, {}), fit, 1, ("emigration", "state"))
    assert table["estimate"].tolist() == pytest.approx([10_000] * 2, rel=0.005)
    trend = abundance_trend(table, Trend(parameter="abundance", where={"time": "2"}), data.occasions)
    assert trend["estimate"].tolist() == [table["estimate"][1]]


def test_survival_is_multiplied_over_whole_years():
    occasions = {"year": ["y1", "y1", "y2", "y2", "y3", "y3"], "interval": [1, 3, 1, 3, 1, 3]}
    calendar = histories(["AAAAAA"], occasions=occasions).occasions
    rates = [(state, str(t), 1 - t / 10) for state in "AB" for t in range(1, 6)]
    fit = known_fit([{"parameter": "survival", "state": s, "time": t, "estimate": x} for s, t, x in rates])
    table = rate_trend(fit, Trend(parameter="survival", where={"state": "A"}, per="year"), calendar)
    assert dict(zip(table["time"], table["estimate"], strict=True)) == pytest.approx(
        {"y1": 0.9 * 0.8**3, "y2": 0.7 * 0.6**3}
    )
    for where, message in [
        ({}, "Choose a value of state"),
        ({"state": "a"}, "mean 'A'"),
        ({"sex": "f"}, "vary by"),
    ]:
        with pytest.raises(ReachmarkError, match=message):
            rate_trend(fit, Trend(parameter="survival", where=where), calendar)
