"""Survival for a year, against closed forms for animals whose fates are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import reachmark
from reachmark.analyses.comparison.annual import add_annual_survival, units_in_a_year
from reachmark.data.telemetry.occasions import history_occasions
from reachmark.inference.fit import Fit
from reachmark.study.timing import Time
from studies import histories


def known_fates(deaths, left, intervals=None, start="2020-01", step="MS", **keys):
    """One release, with these deaths in each interval."""
    count = len(deaths) + 1
    occasions = {"start": pd.date_range(start, periods=count, freq=step).to_numpy()} if start else {}
    occasions |= {"interval": [*intervals, np.nan]} if intervals else {}
    frequency = np.array([*deaths, left])
    data = histories(np.tri(count), frequency=frequency, occasions=occasions or None).select(frequency > 0)
    return data, reachmark.fit(data, fixed={"detection": 1}, **({"starts": 2, "bootstrap": 0} | keys))


@pytest.mark.parametrize(
    ("time", "units"),
    [
        ({"start": "2021-02"}, 12),
        ({"start": "2021-02-03", "step": "day"}, 365.25),
        ({"start": "2021-02-03", "step": "week"}, 365.25 / 7),
        ({"start": "2021-03", "step": "season"}, 4),
        ({"dates": ["2020-06-15", "2021-06-15", "2023-06-15", "2024-06-15"]}, 1),
        ({"dates": ["2020-01-02", "2020-01-30", "2020-02-27", "2020-05-21"]}, 365.25 / 28),
        ({"dates": ["2020-01", "2020-04", "2020-05", "2021-05"], "interval_unit": "month"}, 12),
        ({"intervals": [1, 2, 1]}, None),
    ],
)
def test_the_length_of_a_year_follows_from_the_dates(time, units):
    occasions = history_occasions(Time(**time), pd.DataFrame(index=list("1234")))
    assert units_in_a_year(occasions) == pytest.approx(units)


def test_constant_survival_and_its_limits_are_raised_to_a_year(tmp_path):
    data, fit = known_fates([10, 50, 8], 300, intervals=[1, 6, 1], start=None)
    assert "annual_survival" not in fit.summary
    add_annual_survival(fit, data.occasions, "month")
    fit.save(tmp_path)
    stored, shown = Fit.load(tmp_path), ["estimate", "lower", "upper"]
    (row,) = stored.summary["annual_survival"]
    assert [row[key] for key in shown] == pytest.approx((fit.estimates.loc[0, shown] ** 12).tolist())
    assert row["years_observed"] == pytest.approx(8 / 12, abs=1e-3)
    assert stored.tables["annual_survival"]["estimate"].tolist() == pytest.approx([row["estimate"]])


def test_a_year_without_deaths_has_the_exact_limit():
    (row,) = known_fates([0] * 12, 30)[1].summary["annual_survival"]
    assert (row["estimate"], row["lower"], row["upper"]) == pytest.approx((1, 0.025 ** (1 / 30), 1), abs=1e-3)


def test_survival_by_time_gives_each_year_with_the_interval_of_greenwood():
    _, fit = known_fates(
        [20, 0, 30, 10, 5, 15, 0, 40], 80, start="2020-01", step="3MS", survival="~ time", bootstrap=200
    )
    table = fit.tables["annual_survival"].set_index("over")
    assert table["estimate"].to_dict() == pytest.approx(
        {"average year": 0.4**0.5, "2020": 0.7, "2021": 80 / 140}, abs=1e-5
    )
    reach = norm.ppf(0.975) * np.sqrt(0.3 / 140) / -np.log(0.7)
    assert table.loc["2020", ["lower", "upper"]].tolist() == pytest.approx(
        0.7 ** np.exp([reach, -reach]), abs=0.012
    )


def test_a_season_seen_twice_counts_once():
    _, fit = known_fates([50, 5, 5, 5, 20], 100, start="2020-12", step="3MS", survival="~ season")
    (row,) = fit.summary["annual_survival"]
    assert row["estimate"] == pytest.approx(fit.estimates.query("parameter == 'survival'")["estimate"].prod())


def test_deaths_after_release_are_not_repeated_through_the_year():
    _, fit = known_fates([100, 10, 9], 81, survival="~ I(since_release == 0)")
    (row,) = fit.summary["annual_survival"]
    assert (row["over"], row["estimate"]) == ("first year after release", pytest.approx(0.5 * 0.9**11))


def test_each_state_has_its_own_year_and_a_confounded_interval_is_left_out():
    months = {"start": pd.date_range("2020-01", periods=3, freq="MS").to_numpy()}
    counts = {"AAA": 36, "A0A": 36, "AA0": 54, "A00": 74, "BBB": 32, "B0B": 32, "BB0": 48, "B00": 88}
    data = histories(list(counts), "AB", frequency=list(counts.values()), occasions=months)
    keys = {"survival": "~ state:time", "detection": "~ state:time", "forbidden": [["A", "B"], ["B", "A"]]}
    table = reachmark.fit(data, starts=3, bootstrap=0, **keys).tables["annual_survival"]
    assert table["state"].tolist() == ["A", "B"] and table["years_observed"].tolist() == [0.083] * 2
    assert table["estimate"].tolist() == pytest.approx([0.9**12, 0.8**12], rel=1e-4)
