"""Small results folders, written by the real steps, and the page made from them."""

import json
import shutil
from dataclasses import dataclass, replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
import yaml

from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.movement_figure import movement_figure
from reachmark.analyses.comparison.ranking_steps import write_goodness_of_fit, write_model_table
from reachmark.analyses.comparison.steps import write_comparison
from reachmark.data.steps.prepare import write_histories
from reachmark.families.fitting import fit_plan
from reachmark.plotting import style
from reachmark.runner.loading import load_study
from reachmark.runner.steps.report import write_report
from studies import histories, simulate

# Names that a page could take for markup, a template or a number.
STATES = ["<b>Łódź</b> & {{ 7 * 7 }}", "007", "Bief_de_l'écluse_de_Saint-Étienne_" + "très_" * 14 + "long"]


class Page(HTMLParser):
    """The elements of a page, and the text within each that has an id."""

    def __init__(self, path):
        super().__init__()
        self.path, self.elements, self.text, self._open = path, [], {}, []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag not in ("meta", "link", "img"):
            self._open.append(dict(attributes).get("id", tag if tag == "body" else None))

    def handle_endtag(self, tag):
        self._open.pop()
        self.handle_data(" " * (tag in ("td", "th", "li", "dt", "dd")))

    def handle_data(self, data):
        for name in filter(None, self._open):
            self.text[name] = self.text.get(name, "") + data

    def all(self, tag, attribute):
        return [found[attribute] for name, found in self.elements if name == tag and attribute in found]


@dataclass
class Stored:
    study_file: Path
    folder: Path

    def edit(self, path, **changes):
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps((json.loads(file.read_text("utf-8")) if file.exists() else {}) | changes))

    def page(self, undeclared=(), **keys):
        files = [file for file in self.folder.rglob("*.*") if not any(map(file.match, undeclared))]
        study = load_study(self.study_file, keys).model_dump_json(exclude_unset=True)
        inputs = {"histories": [self.study_file.parent / "histories.inp"]}
        write_report(study, self.study_file, inputs, files, self.folder / "report.html")
        return Page(self.folder / "report.html")


def store(root, states, fits):
    (root / "histories.inp").write_text("abc")
    content = {"name": "trial", "states": states, "time": {"step": "year", "start": "2001"}}
    content |= {"data": {"histories": "histories.inp"}, "simulated": True, "fits": fits}
    content["models"] = {"constant": {}, "blind": {"fixed": {"detection": 0.3}}}
    (root / "study.yaml").write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    study, folder, count = load_study(root / "study.yaml"), root / "trial", len(states)
    moves = [[0.7 if a == b else 0.3 / (count - 1) for b in range(count)] for a in range(count)]
    data = replace(histories(simulate(600, 5, 0.8, 0.6, moves), states), simulated=True)
    saved = folder / "prepared" / "histories.parquet"
    outputs = {"histories": saved, "table": folder / "histories.csv", "inp": folder / "histories.inp"}
    outputs |= {
        "notes": folder / "prepared/notes.json",
        "reading": folder / "reading.csv",
        "cleaning": folder / "cleaning.csv",
    }
    outputs |= {
        name: folder / f"tables/{name}.csv" for name in ("transitions", "releases", "occasions", "timing")
    }
    write_histories(data, {"kept": 600, "never seen": 25}, outputs)
    for name, plan in study.plans().items():
        fit = fit_plan(data, plan, 1)
        fit.save(folder / "fits" / name)
    if fits:
        style.save(
            movement_figure(movements(name, fit.estimates)), [folder / f"figures/movement-{name}.png"], True
        )
        summaries = [folder / "fits" / name / "summary.json" for name in fits]
        gof = {name: folder / f"gof/{name}.csv" for name in ("tests", "components")}
        write_goodness_of_fit(saved, None, gof | {"summary": folder / "gof/summary.json"})
        write_model_table(summaries, study.rival_fits(), 1.0, None, folder / "model_table.csv")
        outputs |= {"comparison": folder / "comparison.csv", "stable": folder / "stable_distribution.csv"}
        write_comparison(saved, summaries, {}, None, outputs)
    return Stored(root / "study.yaml", folder)


@pytest.fixture(scope="session")
def _fitted(tmp_path_factory):
    quick = {"method": "mle", "starts": 2, "bootstrap": 0}
    fits = {"poor": {"model": "blind", **quick}, "sound": {"model": "constant", **quick}}
    return store(tmp_path_factory.mktemp("fitted"), STATES, fits)


@pytest.fixture
def fitted(_fitted, tmp_path):
    """Two fits, of which the first has detection fixed at a wrong value. A copy, to be changed at will."""
    root = shutil.copytree(_fitted.folder.parent, tmp_path / "copy")
    return Stored(root / "study.yaml", root / "trial")


@pytest.fixture
def unfitted(tmp_path):
    """Twenty states and no fit."""
    return store(tmp_path, [f"Río Paraná aguas abajo, tramo {k}" for k in range(20)], {})
