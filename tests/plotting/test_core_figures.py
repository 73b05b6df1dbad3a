"""The core figures stay legible with few states and many, and with long or accented names."""

import itertools

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from drawn import saved
from reachmark.analyses.comparison.estimates_figure import parameter_figure, stable_figure
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.movement_figure import arc_figure, movement_figure
from reachmark.analyses.description.river_figure import river_figure, states_figure
from reachmark.plotting import style
from reachmark.plotting.words import short_names
from reachmark.study.river import River
from studies import histories

FITS = ["mle", "uninformative", "informative-bighead-carp-2012"]
CREDIT = [
    "stanton-2024: Silver carp, from real data, in Table 4 of Stanton et al. (2024), scaled to exclude death."
]
STATES = {
    "2 long": ["Rivière-à-la-Truite en aval du barrage", "Łódź, Großer Müggelsee und Čertovka"],
    "6 long": [f"Bief de l'écluse n° {k} à Saint-Étienne-du-Rouvray" for k in range(6)],
    "20 unlike": [f"{chr(65 + k) * 3}ébourg-sur-Meuse {'bis ' * k}".strip() for k in range(20)],
    "20 long": [f"Río Paraná aguas abajo de Yacyretá, tramo {k + 1}" for k in range(20)],
}
QUICK = [("stable", "6 long", 84), ("river", "2 long", 84), ("arcs", "2 long", None)]


def comparison(states):
    """Made-up estimates, in the form of `comparison.csv`."""
    rng, rows = np.random.default_rng(0), []
    for fit in FITS:
        for state, season in itertools.product(states, ["winter", "spring", "summer", "autumn"]):
            rows.append(
                {
                    "fit": fit,
                    "parameter": "detection",
                    "state": state,
                    "season": season,
                    "estimate": rng.random(),
                }
            )
        for k, state in enumerate(states):
            rows.append(
                {"fit": fit, "parameter": "survival", "state": state, "estimate": rng.uniform(0.7, 0.9)}
            )
            moves = rng.dirichlet(20 * 0.15 ** np.abs(np.arange(len(states)) - k) + 0.02)
            rows += [
                {"fit": fit, "parameter": "movement", "origin": state, "destination": to, "estimate": p}
                for to, p in zip(states, moves, strict=True)
            ]
    table = pd.DataFrame(rows).assign(se=0.03, status="estimated", converged="True")
    return table.eval("lower = 0.8 * estimate").eval("upper = 0.8 * estimate + 0.2")


def draw(kind, states):
    table = comparison(states)
    found = [m for fit, rows in table.groupby("fit", sort=False) for m in movements(fit, rows)]
    if kind == "river":
        data = histories([[k + 1, k + 1] for k in range(len(states))], states)
        return river_figure(data, River(dams=[f"Barrage de {state}" for state in states[1:]]))
    if kind == "states":
        return states_figure(histories([[k + 1, k + 1] for k in range(len(states))], states))
    if kind == "stable":
        shares = table[table["parameter"] == "survival"].drop(columns="parameter")
        return stable_figure(shares.assign(note=np.nan), CREDIT)
    if kind == "arcs":
        return arc_figure(found, CREDIT)
    return movement_figure(found[:1]) if kind == "movement" else parameter_figure(table, kind)


@pytest.mark.filterwarnings("error")  # a missing glyph, or a layout that collapses
@pytest.mark.parametrize(
    ("kind", "case", "width"),
    [
        pytest.param(*own, marks=[pytest.mark.slow] * (own not in QUICK))
        for own in itertools.product(
            ["movement", "arcs", "survival", "detection", "stable", "river", "states"], STATES, [None, 84]
        )
    ],
)
def test_no_text_is_tiny_off_the_page_or_on_another(kind, case, width, set_look, tmp_path):
    set_look(width_mm=width)
    page = saved(draw(kind, STATES[case]), tmp_path / "figure.png")
    assert len(page.words) > 4 and page.faults() == []


def test_the_check_of_a_page_can_fail(tmp_path):
    figure = style.new_figure(1)
    for x, words, size in ((0.5, "one", 9), (0.51, "two", 9), (0.2, "small", 4), (0.99, "outside", 9)):
        figure.text(x, 0.5, words, size=size)
    faults = saved(figure, tmp_path / "figure.png").faults()
    assert faults == [("tiny", "small"), ("off the page", "outside"), ("overlap", "one", "two")]


@pytest.mark.parametrize(
    "states", [*STATES.values(), [f"Pool_of_the_river_{k}_with_no_spaces_in_it" for k in "abc"]]
)
@pytest.mark.parametrize(("width", "lines"), [(24, 1), (18, 2), (9, 3)])
def test_shortened_names_can_still_be_told_apart(states, width, lines):
    short = short_names(states, width, lines)
    assert len(set(short)) == len(states)
    assert all(name.count("\n") < lines and max(map(len, name.split("\n"))) <= width + 4 for name in short)


def test_only_a_stand_in_is_marked_as_one(tmp_path):
    style.save(style.message_figure("Rien à voir."), [tmp_path / "none.png"], simulated=False)
    style.save(draw("river", ["A", "B"]), [tmp_path / "some.png"], simulated=False)
    with Image.open(tmp_path / "none.png") as none, Image.open(tmp_path / "some.png") as some:
        assert none.info["Warning"] == "Rien à voir." and "Warning" not in some.info
