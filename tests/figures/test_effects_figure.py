"""What the figures of estimates hold still, and how they name it."""

import warnings

import pandas as pd

from reachmark.figures.diagnosis.marks import short_names
from reachmark.figures.effects import effects_figure
from reachmark.figures.style import house_style, message_figure, save
from reachmark.inference.fit import Fit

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


def test_a_figure_that_is_only_a_sentence_saves_without_a_warning(tmp_path):
    with warnings.catch_warnings(), house_style():
        warnings.simplefilter("error", UserWarning)
        save(message_figure("Nothing to show."), [tmp_path / "a.png"], False)
    assert (tmp_path / "a.png").stat().st_size
