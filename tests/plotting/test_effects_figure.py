"""What the figures of estimates hold still, and how they name it."""

import pandas as pd

from drawn import saved
from reachmark.analyses.totals.effects_figure import effects_figure
from reachmark.inference.fit import Fit
from reachmark.inference.fit_marks import short_names
from reachmark.plotting.ticks import common_times

FOREST = ["-0.895950198", "0.123457", "1.590990454"]
ESTIMATES = pd.DataFrame(
    [("colonisation", year, forest) for year in ("2001", "2002") for forest in FOREST],
    columns=["parameter", "time", "forest"],
).assign(estimate=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6], lower=0.0, upper=0.9, status="estimated")


def test_a_covariate_is_held_at_its_mean_while_another_variable_runs():
    by_time, _ = effects_figure("mle", Fit({"converged": True}, ESTIMATES, pd.DataFrame())).axes
    assert by_time.get_xlabel() == "at forest 0.123"
    assert list(by_time.lines[0].get_ydata()) == [0.2, 0.5]


def test_a_bare_number_is_named():
    assert short_names(ESTIMATES)[0] == "colonisation: 2001, forest -0.896"


def test_panels_through_time_share_an_axis_with_turnover_between_its_seasons(tmp_path):
    detection = pd.DataFrame({"parameter": "detection", "time": ["2001", "2002", "2003"], "estimate": 0.7})
    table = pd.concat(
        [ESTIMATES, detection.assign(lower=0.6, upper=0.8, status="estimated")], ignore_index=True
    )
    page = saved(effects_figure("mle", Fit({"converged": True}, table, pd.DataFrame())), tmp_path / "a.png")
    turnover, _, heard = page.figure.axes
    assert turnover.get_xlim() == heard.get_xlim() and page.faults() == []
    assert [list(axes.lines[0].get_xdata()) for axes in (turnover, heard)] == [[0.5, 1.5], [0, 1, 2]]


def test_times_of_several_panels_merge_in_order():
    panels = [pd.Series(list(times)) for times in ("bcd", "ab", "de")]
    assert list(common_times(panels)) == list("abcde")
