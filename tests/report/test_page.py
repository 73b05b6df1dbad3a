"""What the page says, against the stored results that it is made from."""

import csv
import re

import pytest

from reachmark import words
from reachmark.errors import ReachmarkError
from reachmark.plotting import style
from reachmark.report.provenance import resolved_study
from reachmark.runner.loading import load_study
from reachmark.version import project_root

STUDIES = sorted((project_root() / "config").rglob("*.yaml"))


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_it_opens_with_the_better_fit_and_counts_that_match_the_files(fitted):
    page = fitted.page()
    found = page.text["found"]
    survival = rows_of(fitted.folder / "fits/sound/estimates.csv")[0]
    shown = [f"{100 * float(survival[name]):.1f}%" for name in ("estimate", "lower", "upper")]
    assert "Apparent survival is {} a year (95% interval {} to {}).".format(*shown) in found
    assert "from the fit “sound”" in found and "poor" not in found
    seen = [
        [cell for cell in list(row.values())[1:] if cell] for row in rows_of(fitted.folder / "histories.csv")
    ]
    assert f"Of these, {sum(len(cells) > 1 for cells in seen)} (" in found
    assert f"and {sum(len(set(cells)) > 1 for cells in seen)} were recorded in more than one state" in found
    assert "dropped 25 of 625 rows (4.0%)" in found
    order = [
        "found",
        "trust",
        "data",
        "fits",
        "models",
        "gof",
        "comparison",
        "stable",
        "methods",
        "provenance",
    ]
    assert page.all("section", "id") == order
    assert {link[1:] for link in page.all("a", "href")} <= set(page.text)
    assert (
        "Simulated data." in page.text["body"] and page.text["methods"].count("The data were simulated.") == 1
    )
    # The digest of "abc", from FIPS 180-2.
    assert "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" in page.text["provenance"]
    assert str(fitted.folder.parent) not in page.text["body"]


def test_names_stay_text(fitted):
    fitted.edit("fits/sound/summary.json", notes=["About `<i>x</i>`, see `starts`."])
    page = fitted.page()
    for state in load_study(fitted.study_file).states:
        assert all(state in page.text[section] for section in ("data", "fits", "stable", "methods"))
    assert "About `<i>x</i>`, see starts." in page.text["fits"]
    assert "<b>Łódź" not in page.path.read_text(encoding="utf-8")
    assert not {"script", "i"} & {tag for tag, _ in page.elements}
    assert [source[:21] for source in page.all("img", "src")] == ["data:image/png;base64"]


@pytest.mark.slow
def test_nothing_is_quoted_from_a_fit_that_has_not_converged(fitted):
    fitted.edit("management/sound/findings.json", findings=["All will be well."], converged=False)
    fitted.edit("fits/sound/summary.json", converged=False)
    page = fitted.page()
    assert "should not be used" in page.text["verdict"]
    assert "sound" not in page.text["found"] and "All will be well" not in page.text["found"]
    assert "The fit “sound” did not converge" in page.text["trust"]
    assert "The fit “sound” did not converge" in page.text["methods"]
    assert all(
        page.text[section].count("This fit has not converged") == 1 for section in ("fits", "management")
    )
    fitted.edit("fits/poor/summary.json", converged=False)
    page = fitted.page()
    assert "no fit has converged" in page.text["verdict"] and "survival" not in page.text["found"]


def test_files_left_by_an_earlier_run_are_not_read(fitted):
    page = fitted.page(
        undeclared=["fits/*/*", "gof/*", "*.png", "model_table.csv", "comparison.csv", "stable*", "timing*"],
        fits={},
    )
    assert page.all("section", "id") == ["found", "data", "methods", "provenance"]
    assert "No model was fitted" in page.text["verdict"] and "sound" not in page.text["body"]


@pytest.mark.slow
def test_a_figure_that_only_says_why_it_is_missing_is_left_out(fitted):
    style.save(style.message_figure("Nothing to show."), [fitted.folder / "figures/skips.png"], True)
    assert fitted.page().all("img", "alt") == ["Movement"]


def test_a_damaged_figure_is_named(fitted):
    figure = fitted.folder / "figures/movement-sound.png"
    figure.write_bytes(figure.read_bytes()[:2000])
    with pytest.raises(ReachmarkError, match=r"movement-sound\.png.*damaged"):
        fitted.page()
    assert not (fitted.folder / "report.html").exists()


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_the_resolved_study_is_a_study_file_for_the_same_study(path, tmp_path):
    study = load_study(path)
    (tmp_path / "again.yaml").write_text(text := resolved_study(study), encoding="utf-8")
    assert load_study(tmp_path / "again.yaml").model_dump() == study.model_dump()
    assert re.search(r"^seed: \d", text, re.MULTILINE)
    # The rule hands the study over in this form.
    assert type(study).model_validate_json(study.model_dump_json(exclude_unset=True)) == study


def test_numbers_never_round_to_certainty():
    assert [words.percent(p) for p in (0, 1e-5, 0.996, 0.99999, 1)] == [
        "0%",
        "under 0.1%",
        "99.6%",
        "over 99.9%",
        "100%",
    ]
    assert [words.number(x) for x in (1e-9, -0.0, 0.12345, 1234.56, 21435)] == [
        "<0.001",
        "0",
        "0.123",
        "1,234.6",
        "21,435",
    ]
