"""Draw each fit's diagnosis, set the diagnoses side by side, and climb ladders of priors."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from reachmark.analyses.comparison.steps import load_fits, releases_by_state
from reachmark.analyses.diagnosis.concordance import compare_methods
from reachmark.analyses.diagnosis.figures.chains import mode_figure, trace_figure
from reachmark.analyses.diagnosis.figures.checks import (
    check_figure,
    concordance_figure,
    loo_figure,
    skip_figure,
)
from reachmark.analyses.diagnosis.figures.priors import influence_figure, ladder_figure, prior_figure
from reachmark.analyses.diagnosis.ladder import RUNG_NUMBERS, climb, rung_plan, rung_table
from reachmark.analyses.diagnosis.modes import find_modes
from reachmark.families.fitting import fit_plan, open_plan
from reachmark.files import RESULTS_FORMAT, StrPath, read_typed, write_json, write_table
from reachmark.inference.checks.loo import compare_by_loo
from reachmark.inference.fit import Fit
from reachmark.plotting.style import save

Figures = Mapping[str, Sequence[StrPath]]  # each figure's files

log = logging.getLogger(__name__)


def draw_diagnosis(summary: StrPath, outputs: Figures) -> None:
    folder = Path(summary).parent
    name, fit = folder.name, Fit.load(folder)
    figures = {
        "traces": trace_figure,
        "modes": lambda name, fit: mode_figure(name, fit, find_modes(fit).table),
        "priors": prior_figure,
        "influence": influence_figure,
        "checks": check_figure,
    }
    for kind, paths in outputs.items():
        save(figures[kind](name, fit), paths, fit.summary["simulated"], draft=True)


def compare_diagnoses(
    summaries: Sequence[StrPath],
    pairs: Sequence[Sequence[str]],
    rivals: Sequence[Sequence[str]],
    outputs: Mapping[str, Any],
) -> None:
    """Of the tables and figures, only those among `outputs` are made."""
    fits = load_fits(summaries, draws=False)
    simulated = any(fit.summary["simulated"] for fit in fits.values())
    findings = {"concordance": compare_methods(fits, pairs), "loo": compare_by_loo(fits, rivals)}
    for name, finding in findings.items():
        if name in outputs:
            write_table(finding.table, outputs[name], simulated)
    drawn = {
        "concordance_figure": lambda: concordance_figure(findings["concordance"].table),
        "loo_figure": lambda: loo_figure(findings["loo"].table),
        "skips_figure": lambda: skip_figure(fits),
    }
    for name, draw in drawn.items():
        if name in outputs:
            save(draw(), outputs[name], simulated)
    numbers = {key: value for finding in findings.values() for key, value in finding.numbers.items()}
    notes = [note for finding in findings.values() for note in finding.notes]
    _write_summary(numbers, notes, simulated, outputs["summary"])


def _write_summary(numbers: Mapping[str, object], notes: list[str], simulated: bool, path: StrPath) -> None:
    write_json({"format": RESULTS_FORMAT, "simulated": simulated, "diagnosis": numbers, "notes": notes}, path)
    for note in notes:
        log.info(note)


def fit_rung(
    histories_file: StrPath, plan_json: str, study_file: StrPath, strength: float, path: StrPath, cores: int
) -> None:
    data, plan, model = open_plan(histories_file, plan_json, study_file)
    fit = fit_plan(data, rung_plan(plan, strength), cores, model=model)
    write_table(rung_table(fit, strength, releases_by_state(data, plan.fit.where)), path, data.simulated)


def draw_ladder(
    name: str,
    rungs: Sequence[StrPath],
    simulated: bool,
    table: StrPath,
    summary: StrPath,
    figure: Sequence[StrPath],
) -> None:
    finding = climb([read_typed(rung, [*RUNG_NUMBERS, "estimate", "lower", "upper"]) for rung in rungs])
    write_table(finding.table, table, simulated)
    save(ladder_figure(name, finding.table, finding.notes), figure, simulated)
    _write_summary(finding.numbers, finding.notes, simulated, summary)
