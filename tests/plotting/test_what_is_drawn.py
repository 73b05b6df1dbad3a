"""The marks of a figure are the numbers of its table, in the right places."""

import itertools

import numpy as np
import pandas as pd
import pytest

from drawn import saved
from reachmark.analyses.comparison.estimates_figure import parameter_figure, stable_figure
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.movement_figure import movement_figure
from reachmark.analyses.description.river_figure import states_figure
from reachmark.analyses.trends.figure import trend_figure
from reachmark.analyses.trends.keys import Trend
from reachmark.plotting.heat_map import probability
from reachmark.plotting.management_marks import by_group, dots
from studies import histories

ARRAYS = ["Release", "A1", "A2", "A3"]


def estimates(values, **columns):
    table = pd.DataFrame(
        {"fit": "mle", "estimate": values, "status": "estimated", "converged": True} | columns
    )
    return table.assign(lower=0.8 * table["estimate"], upper=0.8 * table["estimate"] + 0.2)


def marks(axes, k=0):
    """(n, 4) the place, estimate and limits of each point of a series."""
    limits = np.array(axes.collections[k].get_segments())[:, :, 1]
    return np.c_[axes.lines[k].get_xydata(), limits]


def test_the_stable_distribution_is_points_with_intervals():
    table = estimates([0.7, 0.3, 0.6, 0.4], fit=["a", "a", "b", "b"], state=["X", "Y"] * 2, note=np.nan)
    (axes,) = stable_figure(table.drop(columns="status")).axes
    both = np.vstack([marks(axes, 0), marks(axes, 1)])
    assert both[:, 1:] == pytest.approx(table[["estimate", "lower", "upper"]].to_numpy())
    assert [axes.get_xticklabels()[round(x)].get_text() for x in both[:, 0]] == list(table["state"])
    assert len(set(both[:, 0])) == 4 and not axes.patches


@pytest.mark.parametrize(("intervals", "midway"), [([1, 1, 1], [0.5, 1.5, 2.5]), ([1, 4, 2], [0.5, 3, 6])])
def test_trends_share_an_axis_with_survival_between_its_occasions(intervals, midway, tmp_path):
    occasions = pd.DataFrame({"interval": [*intervals, np.nan]}, pd.Index(ARRAYS, name="time"))
    table = estimates(np.arange(4, 10) / 10, panel=["S"] * 3 + ["p"] * 3, time=ARRAYS[:-1] + ARRAYS[1:])
    panels = {"S": Trend(parameter="survival"), "p": Trend(parameter="detection")}
    page = saved(trend_figure(table, "mle", panels, occasions), tmp_path / "trends.png")
    above, below = page.figure.axes
    pixels = [axes.transData.transform([(x, 0) for x in axes.get_xticks()])[:, 0] for axes in (above, below)]
    assert pixels[0] == pytest.approx(pixels[1]) and page.faults() == []
    assert [[name.get_text() for name in axes.get_xticklabels()] for axes in (above, below)] == [ARRAYS] * 2
    expected = np.c_[[*midway, *np.cumsum(intervals)], table[["estimate", "lower", "upper"]]]
    assert np.vstack([marks(above), marks(below)]) == pytest.approx(expected)


def test_a_constant_fit_is_drawn_in_every_interval_beside_one_that_varies():
    table = estimates(
        [0.5, 0.6, 0.7, 0.9], fit=["t", "t", "t", "dot"], parameter="survival", time=[*ARRAYS[:-1], np.nan]
    )
    (axes,) = parameter_figure(table, "survival", ARRAYS).axes
    assert marks(axes, 0)[:, :2] == pytest.approx(np.array([[0.4, 0.5], [1.4, 0.6], [2.4, 0.7]]))
    assert marks(axes, 1)[:, :2] == pytest.approx(np.array([[0.6, 0.9], [1.6, 0.9], [2.6, 0.9]]))


def test_the_panels_of_groups_have_the_same_limits():
    table = estimates([0.1, 0.9], group=["a", "b"], state="X")
    one, other = by_group(table, "Shares", [lambda axes, rows: dots(axes, rows, "state")]).axes
    assert one.get_xlim() == other.get_xlim() and one.get_xlim()[1] > 0.92


@pytest.mark.parametrize(("last", "says"), [(0.6, "are confounded"), (np.nan, "do not determine")])
def test_a_confounded_estimate_is_not_drawn_as_the_others_are(last, says, tmp_path):
    status = ["estimated", "estimated", "confounded"]
    table = estimates([0.8, 0.9, last], parameter="survival", time=ARRAYS[:-1], status=status)
    page = saved(parameter_figure(table, "survival", ARRAYS), tmp_path / "survival.png")
    ordinary, other = page.figure.axes[0].lines
    assert list(ordinary.get_ydata()) == [0.8, 0.9] and list(other.get_xdata()) == [2.5]
    assert page.says(says) and (other.get_markerfacecolor() == "white") == (last == 0.6)


@pytest.mark.parametrize(("groups", "width"), [("abcd", None), ("a", 84)])
def test_every_label_of_a_heat_map_lies_in_its_cell(groups, width, set_look, tmp_path):
    set_look(width_mm=width)
    moves = pd.DataFrame(
        itertools.product(groups, "ABCDE", "ABCDE"), columns=["group", "origin", "destination"]
    )
    matrix = np.eye(5)
    matrix[0, :2] = 0.25, 0.75
    table = moves.assign(parameter="movement", estimate=np.tile(matrix.ravel(), len(groups)))
    at_edge = table["estimate"].isin([0, 1])
    table = table.assign(
        se=np.where(at_edge, np.nan, 0.125),
        status=np.where(at_edge, "boundary", "estimated"),
        lower=table["estimate"] * 0.919,
        upper=(table["estimate"] + 0.071).clip(upper=1),
    )
    page = saved(movement_figure(movements("mle", table), table), tmp_path / "movement.png")
    assert page.faults() == [] and page.says("95% limit") and page.says("Probability per month")
    for axes in page.figure.axes[: len(groups)]:
        cells = {text.get_position(): text.get_text() for text in axes.texts}
        assert (cells[1, 0], cells[0, 1], cells[4, 4]) == ("0.750\n(0.125)", "0\n(<0.08)", "1\n(>0.91)")
        assert np.array_equal(axes.images[0].get_array(), matrix)
        for text in axes.texts:
            corners = axes.transData.inverted().transform(text.get_window_extent().corners())
            assert np.abs(corners - text.get_position()).max() < 0.5


def test_rounding_makes_no_move_impossible_or_certain():
    assert [probability(p) for p in (0, 1e-5, 0.25, 0.99999, 1)] == ["0", "<0.001", "0.250", ">0.999", "1"]


def test_states_that_are_not_in_a_line_are_counted_in_bars():
    (axes,) = states_figure(histories(["AAB", "0BB", "A00"], "AB", frequency=[2, 3, 4])).axes
    assert [[bar.get_width() for bar in bars] for bars in axes.containers] == [[6, 3], [2, 5]]
