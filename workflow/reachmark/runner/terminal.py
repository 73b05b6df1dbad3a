"""Results as tables and sentences on the terminal."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from reachmark.data.reading import describe_reading, reading_table
from reachmark.inference.fit import Fit
from reachmark.notes import ColumnRole, assumptions_among
from reachmark.report.findings import annual_survival

if TYPE_CHECKING:
    from reachmark.report.trust import Trust


def _cell(value: Any, digits: int) -> Text:
    if isinstance(value, float):
        return Text("" if math.isnan(value) else f"{value:.{digits}f}", justify="right")
    return Text(str(value))  # never markup, whatever a name holds


def print_table(frame: pd.DataFrame, digits: int = 4) -> None:
    table = Table(*(Column(Text(str(name))) for name in frame), box=box.SIMPLE_HEAD, pad_edge=False)
    for row in frame.itertuples(index=False):
        table.add_row(*(_cell(value, digits) for value in row))
    # A narrow terminal must not cut digits off.
    Console(width=10_000).print(table)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}")


def print_fit(fit: Fit, trust: "Trust") -> None:
    summary = fit.summary
    print("; ".join(f"{name} {formula}" for name, formula in summary["formulas"].items()))
    if fit.is_bayesian:
        figures = "largest R-hat {max_rhat:.3f}, least bulk ESS {min_ess_bulk:.0f}, {divergences} divergences"
    else:
        figures = (
            "-2 log L {neg2loglik:.4f}, {n_estimable} of {n_parameters} parameters estimable, AICc {aicc:.3f}"
        )
    print(f"{figures.format(**summary)}; {'converged' if summary['converged'] else 'NOT CONVERGED'}")
    print_table(fit.estimates.drop(columns=["ess_bulk", "ess_tail"], errors="ignore"), digits=6)
    for sentence in annual_survival(summary):
        print(sentence)
    print_notes(assumptions_among(summary["notes"]))
    print_trust(trust)


def print_reading(reading: Iterable[ColumnRole]) -> None:
    for files, text in describe_reading(reading_table(reading)):
        print(f"Read {files}: {text}.")


def print_trust(trust: "Trust") -> None:
    """The verdict comes last, where the eye rests."""
    for check in trust.checks:
        if check.verdict in ("stop", "care"):
            print(f"{check.verdict.capitalize()} ({check.name}): {check.reason}")
    print(f"Verdict: {trust.overall.verdict}. {trust.overall.reason}")
