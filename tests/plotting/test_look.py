"""The study's `figures` section."""

import re

import pandas as pd
import pytest
from PIL import Image

from drawn import pages, saved
from reachmark.analyses.comparison.estimates_figure import parameter_figure
from reachmark.errors import ReachmarkError
from reachmark.plotting.style import save
from reachmark.runner.loading import load_study

STUDY = """name: s
data: {histories: h.inp}
models: {m: {}, set: {survival: ["~ 1", "~ time"]}}
fits: {mle: {model: m, method: mle}, many: {model: set, method: mle}}
"""
SURVIVAL = pd.DataFrame({"fit": ["mle", "bayes"], "converged": [True, False]}).assign(
    parameter="survival", estimate=0.8, lower=0.7, upper=0.9, status="estimated"
)


def study_with(more, folder):
    (folder / "study.yaml").write_text(STUDY + more)
    return load_study(folder / "study.yaml")


@pytest.mark.filterwarnings("error")
def test_labels_stay_text_and_warnings_outlast_the_title(set_look, tmp_path):
    labels = {
        "mle": r"_from $5 to $\nonsense",
        "bayes": "Байес, φ(t) \N{SCRIPT SMALL G} \N{MATHEMATICAL BOLD CAPITAL A}",
    }
    set_look(labels=labels, titles=False)
    page = saved(parameter_figure(SURVIVAL, "survival"), tmp_path / "survival.png")
    expected = {
        labels["mle"],
        f"{labels['bayes']} (not converged)",
        "Apparent survival per month",
        "simulated data",
    }
    assert {words for words in page.words if not words.startswith("0.")} == expected


@pytest.mark.filterwarnings("ignore:Glyph")
def test_letters_that_no_font_has_are_explained(set_look, tmp_path):
    set_look(labels={"mle": "\N{TANGUT COMPONENT-001}"})
    assert saved(parameter_figure(SURVIVAL, "survival"), tmp_path / "survival.png").says("no installed font")


def test_a_title_leaves_its_warning_in_the_small_print(set_look, tmp_path):
    set_look(titles=False)
    figure = parameter_figure(SURVIVAL[:1], "survival")
    figure.suptitle("Traces (first 12 of 20), flat (not converged)")
    page = saved(figure, tmp_path / "survival.png")
    assert page.says("Not converged") and page.says("first 12 of 20") and not page.says("Traces")


def test_both_files_have_the_size_that_was_set(set_look, tmp_path):
    set_look(width_mm=170, sizes={"survival": {"width_mm": 84, "height_mm": 60}})
    with pages() as drawn:
        save(
            parameter_figure(SURVIVAL, "survival"),
            [tmp_path / "survival.png", tmp_path / "survival.pdf"],
            True,
        )
    with Image.open(tmp_path / "survival.png") as image:
        assert [25.4 * pixels / 300 for pixels in image.size] == pytest.approx([84, 60], abs=0.1)
    points = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", (tmp_path / "survival.pdf").read_bytes()).groups()
    assert [25.4 * float(own) / 72 for own in points] == pytest.approx([84, 60], abs=0.1)
    assert drawn[0].faults() == []


def test_a_height_that_is_too_low_is_refused_with_one_that_will_do(set_look, tmp_path):
    set_look(sizes={"survival": {"width_mm": 84, "height_mm": 30}})
    with pytest.raises(ReachmarkError, match="Raise `height_mm` to") as refusal:
        saved(parameter_figure(SURVIVAL, "survival"), tmp_path / "survival.png")
    enough = float(re.search(r"to (\d+)", str(refusal.value))[1])
    set_look(sizes={"survival": {"width_mm": 84, "height_mm": enough}})
    assert saved(parameter_figure(SURVIVAL, "survival"), tmp_path / "survival.png").faults() == []


@pytest.mark.parametrize(
    ("keys", "survival", "move"),
    [
        ("", "interval", "interval"),
        ("time: {step: year}", "year", "year"),
        ("time: {step: year, intervals: [1, 2]}", "unit of time", "interval"),
        ("time: {dates: [2001, 2002, 2004, 2005]}", "year", "interval"),
        ("time: {dates: [2001-01, 2001-04, 2001-07]}", "3 months", "3 months"),
        ("time: {dates: [2001-01, 2001-04, 2001-07], interval_unit: year}", "year", "interval"),
        ("time: {intervals: [1, 2]}\nfigures: {time_unit: quarter}", "quarter", "interval"),
    ],
)
def test_the_unit_of_time(keys, survival, move, tmp_path):
    look = study_with(keys, tmp_path).look()
    assert (look.unit, look.interval) == (survival, move)


def test_the_members_of_a_set_take_its_label(tmp_path):
    look = study_with("figures: {labels: {many: Averaged}}", tmp_path).look()
    assert [look.label(name) for name in ("many", "many-2", "mle")] == ["Averaged", "Averaged, 2", "mle"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("labels: {mel: ML}", "no fit is named 'mel'.*mle"),
        ("labels: {mle: many}", "would also stand for 'many'"),
        ("width_mm: 3.5", "75"),
    ],
)
def test_a_wrong_key_is_refused_at_its_line(keys, message, tmp_path):
    with pytest.raises(ReachmarkError, match=f"line 5.*{message}"):
        study_with(f"figures: {{{keys}}}", tmp_path)


def test_a_size_for_no_figure_is_refused(tmp_path):
    look = study_with("figures: {sizes: {movment: {width_mm: 84}}}", tmp_path).look()
    with pytest.raises(ReachmarkError, match=r"no figure is named 'movment'.*movement"):
        look.check_sizes(["survival", "movement-mle"])


@pytest.mark.parametrize(
    ("keys", "in_a_line"),
    [("", False), ("river: {upstream_end: the weir}", True), ("ordered_states: true", True)],
)
def test_histories_lie_in_a_line_only_if_the_study_says_so(keys, in_a_line, tmp_path):
    assert study_with(keys, tmp_path).states_are_ordered == in_a_line
