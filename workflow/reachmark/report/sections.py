"""The body of the page: each stage's sentences, figures and tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from reachmark.outputs import SECTIONS, Output
from reachmark.report.catalogue import shown
from reachmark.report.methods import formulas, method_name
from reachmark.report.pictures import Picture, pictures
from reachmark.report.run import Run
from reachmark.report.tables import Table, tables_of
from reachmark.words import number, p_value

_INTRODUCTIONS = {
    "models": "These rank the models that were tried. The best of them may still fit badly.",
    "gof": "These tests ask whether animals in the same state at the same time behave alike, whatever their "
    "past. Every multistate model here assumes that, unless its formulas tell the animals apart.",
    "stable": "Where the animals would settle if they kept moving at these rates, with no births or deaths. "
    "It is no forecast, and it hangs on rare moves, so fits can differ widely.",
    "design": "These studies are simulated from a fit, whether or not the data are real.",
}


@dataclass(frozen=True)
class Exhibit:
    """A figure, or the tables made from one file."""

    title: str
    caption: str
    path: str
    is_detail: bool
    picture: Picture | None
    tables: list[Table]


@dataclass
class Part:
    """What a section has on one fit, or on none in particular."""

    fit: str | None
    converged: bool = True
    facts: dict[str, str] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    introduction: str
    parts: list[Part]


def sections(run: Run, threads: int) -> list[Section]:
    """Only those that have something to show."""
    parts: dict[tuple[str, str | None], Part] = {}

    def part(section: str, fit: str | None) -> Part:
        converged = fit not in run.summaries or run.converged(str(fit))
        return parts.setdefault((section, fit), Part(fit, converged))

    for name in run.fits:
        part("fits", name).facts = dict(_facts(run, name))
    drawn = pictures(run.folder, [path for path in run.files if path.endswith(".png")], threads)
    for path, (output, fit) in shown(run.files, run.plans).items():
        section = str(output.section)
        if section == "fits" and fit not in run.fits and not output.is_figure:
            continue  # a set's members are in the model table
        if path.endswith(".json"):
            own, content = part(section, fit), run.json(path)
            own.findings += content.get("findings", [])
            own.notes += [*content.get("notes", []), *content.get("caveats", [])]
            own.converged &= content.get("converged", True)
        elif exhibit := _exhibit(run, path, output, drawn.get(path)):
            part(section, fit).exhibits.append(exhibit)
    if len(stable := run.table("stable_distribution.csv")):
        remarks = stable.dropna(subset="note").drop_duplicates(["fit", "note"])
        part("stable", None).notes += list(remarks["fit"] + ": " + remarks["note"])
    optional = run.json("prepared/cleaning.json").get("would_remove", [])
    part("data", None).notes += [
        f"A rule that is off: {text}" for text in optional if not re.search(r" (remove|of) 0 ", text)
    ]

    found = []
    for key, title in SECTIONS.items():
        filled = [
            p
            for (at, _), p in parts.items()
            if at == key and (p.facts or p.findings or p.notes or p.exhibits)
        ]
        if filled:
            filled.sort(key=lambda p: p.fit is not None)
            found.append(Section(key, title, _INTRODUCTIONS.get(key, ""), filled))
    return found


def _exhibit(run: Run, path: str, output: Output, drawn: Picture | None) -> Exhibit | None:
    tables = tables_of(run, path) if path.endswith(".csv") else []
    if not (drawn or tables):
        return None
    return Exhibit(output.title, output.caption, path, output.is_detail, drawn, tables)


def _facts(run: Run, fit: str) -> Iterator[tuple[str, str]]:
    summary = run.summaries[fit]
    yield "Method", method_name(summary)
    if animals := run.animals_of(fit):
        yield "Sites" if run.study.data.surveys else "Animals", animals
    if written := formulas(summary):
        yield "Best model" if "averaged" in summary else "Model", written
    if summary.get("optima"):
        yield (
            "Search",
            f"{summary['optima'][0]['starts']} of {summary['starts']} starts found the best optimum",
        )
    if "chains" in summary:
        yield "Sampling", f"{summary['chains']} chains of {summary['draws']:,} draws"
    statistics = {
        "n_estimable": "Estimable parameters",
        "aicc": "AICc",
        "max_rhat": "Largest R-hat",
        "min_ess_bulk": "Least effective draws",
        "divergences": "Divergences",
    }
    for key, label in statistics.items():
        if summary.get(key) is not None:
            yield label, number(round(summary[key]) if key == "min_ess_bulk" else summary[key])
    if (p := summary.get("bootstrap_gof_p")) is not None:
        # A bootstrap cannot tell a p-value below one in its number of replicates.
        shown = p_value(p) if p else f"p < {1 / summary['bootstrap']:.3f}"
        yield "Bootstrap test of fit", shown
