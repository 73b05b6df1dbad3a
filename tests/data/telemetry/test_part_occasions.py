"""Occasions that receivers or batteries cover in part, and removals, against likelihoods written out here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from reachmark.data.histories import Histories
from reachmark.families.fitting import fit_plan
from studies import plan, rows_of

FISH, MONTHS = 200, 7
STARTS = pd.date_range("2020-01-01", periods=MONTHS + 1, freq="MS")
RIVER = {"states": ["River"], "time": {}}


@pytest.fixture(scope="module")
def pings():
    """Simulated: survival 0.9 a month, and detection 0.7 on one day of it."""
    rng = np.random.default_rng(1)
    alive = np.arange(MONTHS) < rng.geometric(0.1, (FISH, 1))
    fish, month = np.nonzero(alive & (rng.random(alive.shape) < 0.7) & (np.arange(MONTHS) > 0))
    time = STARTS[month] + pd.to_timedelta(rng.integers(30 * 86_400 - 86_400, size=len(fish)), "s")
    return pd.DataFrame({"time": time, "tag": fish + 1, "receiver": "r"})


def tags(**columns):
    rows = {"tag": np.arange(FISH) + 1, "release_time": "2020-01-02", "release_state": "River"}
    return pd.DataFrame(rows | columns).to_csv(index=False)


def deployments(*periods):
    return "receiver,state,start,stop\n" + "".join(f"r,River,{start},{stop}\n" for start, stop in periods)


def cjs_survival(pings, lengths, skipped=()):
    """The Cormack-Jolly-Seber MLE, with each fish's history cut to its length."""
    seen = np.zeros((FISH, MONTHS), bool)
    seen[pings["tag"] - 1, pings["time"].dt.month - 1] = True
    sampled = ~np.isin(np.arange(MONTHS), skipped)

    def deviance(logits):
        (phi, p), alive, dead = expit(logits), np.ones(FISH), np.zeros(FISH)
        for t in range(1, MONTHS):
            heard, on = seen[:, t] & sampled[t], t < np.asarray(lengths)
            dead = np.where(on, (dead + alive * (1 - phi)) * ~heard, dead)
            alive = np.where(on, alive * phi * np.where(heard, p, 1 - p * sampled[t]), alive)
        return -np.log(alive + dead).sum()

    return expit(minimize(deviance, [1, 1], method="Nelder-Mead", options={"xatol": 1e-7}).x[0])


def estimate(histories, parameter="survival", **model):
    fit = fit_plan(histories, plan(fit={"bootstrap": 0}, **model))
    return rows_of(fit, parameter)["estimate"].item()


@pytest.mark.parametrize(
    ("periods", "time"),
    [
        (deployments(("2020-01-01", "2020-07-05")), {}),
        (deployments(("2020-01-01", "")), {}),
        (deployments(("2020-01-01", "2020-12-31")), {"end": "2020-07-05"}),
        (None, {}),
    ],
    ids=["receivers taken out", "last download", "study's end", "no deployments"],
)
def test_a_last_month_of_five_days_is_left_out(prepare, pings, periods, time):
    early = pings[pings["time"] < "2020-07-06"]
    study = prepare(
        early.to_csv(index=False), tags(), periods, states=["River"], stations={"River": "r"}, time=time
    )
    assert study.doubts["part occasions"].verdict == "note"
    assert "2020-07" in study.doubts["part occasions"]
    assert (study.histories.events[:, -1] > 0).any()
    assert estimate(study.histories) == pytest.approx(cjs_survival(pings, MONTHS - 1), abs=1e-5)


def test_a_part_month_can_be_counted_as_whole(prepare, pings):
    early = pings[pings["time"] < "2020-07-06"]
    periods = deployments(("2020-01-01", "2020-07-05"))
    study = prepare(
        early.to_csv(index=False), tags(), periods, states=["River"], time={"part_occasions": "whole"}
    )
    assert estimate(study.histories) == pytest.approx(cjs_survival(early, MONTHS), abs=1e-5)
    assert "survival is too low" in study.doubts["part occasions"]


def test_a_gap_in_mid_study_is_not_sampled(prepare, pings, tmp_path):
    kept = pings[~pings["time"].between("2020-04-06", "2020-05-01")]
    periods = deployments(("2020-01-01", "2020-04-05"), ("2020-05-01", "2020-07-31"))
    prepare(kept.to_csv(index=False), tags(), periods, **RIVER).histories.save(tmp_path / "stored")
    stored = Histories.load(tmp_path / "stored")
    assert estimate(stored) == pytest.approx(cjs_survival(pings, MONTHS, skipped=[3]), abs=1e-5)


def test_whole_months_raise_no_doubt(prepare, pings):
    study = prepare(pings.to_csv(index=False), tags(), deployments(("2020-01-01", "2020-07-31")), **RIVER)
    assert study.histories.partial is None
    assert not study.doubts


@pytest.mark.parametrize("model", [{"censor_at_expiry": True}, {"battery": "~ 1"}])
def test_the_month_of_expiry_is_left_out_heard_or_not(prepare, pings, model):
    month = 3 + np.arange(FISH) % 5
    expiry = STARTS[month] + pd.Timedelta(days=9)
    periods = deployments(("2020-01-01", "2020-07-31"))
    study = prepare(pings.to_csv(index=False), tags(expiry_time=expiry), periods, **RIVER)
    assert study.histories.partial is None
    assert (study.histories.last_seen == month).any()
    assert estimate(study.histories, **model) == pytest.approx(cjs_survival(pings, month), abs=1e-5)
    # Histories stored without `tag_lasts` keep the month.
    assert estimate(replace(study.histories, tag_lasts=None), **model) < cjs_survival(pings, month) - 0.01


@pytest.mark.parametrize(("removals", "survival"), [("censored", 8 / 9), ("death", 8 / 10)])
def test_a_removal_is_censored_or_is_a_death(prepare, removals, survival):
    """Fish 1 and 2 live to April, 3 dies after February, and 4 is caught in February and heard in April."""
    months = {1: (2, 3, 4), 2: (2, 3, 4), 3: (2,), 4: (2, 4)}
    rows = "".join(f"2020-0{month}-10 10:00,{tag},r\n" for tag, own in months.items() for month in own)
    table = "tag,release_time,release_state,removal_time\n" + "".join(
        f"{tag},2020-01-02,River,{'2020-02-10' * (tag == 4)}\n" for tag in months
    )
    periods = deployments(("2020-01-01", "2020-04-30"))
    study = prepare("time,tag,receiver\n" + rows, table, periods, cleaning={"removals": removals}, **RIVER)
    assert study.tally == {"kept": 8, "after removal": 1}
    assert study.seen["4"] == "1100"
    assert study.doubts["removals"].verdict == "note"
    certain = {"fixed": {"detection": 1}}
    assert estimate(study.histories, **certain) == pytest.approx(survival, abs=1e-5)
    if removals == "censored":
        assert estimate(study.histories, "removal", **certain) == pytest.approx(1 / 8, abs=1e-5)


def test_harvest_does_not_bias_survival_when_few_are_heard(prepare):
    """Simulated: survival 0.85 a month, harvest 0.3 and detection 0.3."""
    rng, count = np.random.default_rng(2), 6000
    death, caught = rng.geometric(0.15, count), rng.geometric(0.3, count)
    fish, month = np.nonzero(
        (np.arange(MONTHS) < np.minimum(death, caught)[:, None]) & (rng.random((count, MONTHS)) < 0.3)
    )
    heard = pd.DataFrame({"time": STARTS[month] + pd.Timedelta(days=9), "tag": fish + 1, "receiver": "r"})
    removal = (STARTS[caught.clip(max=MONTHS)] + pd.Timedelta(days=3)).where(caught < death)
    table = tags(tag=np.arange(count) + 1, removal_time=removal)
    study = prepare(heard.to_csv(index=False), table, deployments(("2020-01-01", "2020-07-31")), **RIVER)
    assert estimate(study.histories) == pytest.approx(0.85, abs=0.012)  # three standard errors
