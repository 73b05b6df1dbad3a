"""Stored tables, as a reader wants them: rounded, with intervals in one cell, and not too long."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reachmark.data.reading import describe_reading
from reachmark.inference.labels import describe, index_columns, label_columns
from reachmark.report.run import Run
from reachmark.words import number, opening

MOST_ROWS, _MOST_SIDE_BY_SIDE = 100, 6
NOT_CONVERGED = "not converged"

# These hold names, even where the names look like numbers.
_NAMES = {
    *("fit", "set", "against", "mle_fit", "mcmc_fit", "state", "origin", "destination", "place", "time"),
    *("year", "group", "dam", "scenario", "option", "test", "site"),
}
_HEADINGS = {
    "se": "SE",
    "rhat": "R-hat",
    "ess_bulk": "ESS",
    "min_ess_bulk": "Least ESS",
    "ess_a_second": "ESS a second",
    "n_estimable": "Parameters",
    "neg2loglik": "−2 log L",
    "qaicc": "QAICc",
    "delta": "Difference",
    "c_hat": "c-hat",
    "df": "df",
    "p": "p",
    "p_simulated": "p, simulated",
    "p_signed": "p of z, simulated",
    "n": "Animals",
    "signed": "Signed z",
    "elpd": "ELPD",
    "pseudo_r2": "Pseudo-R²",
    "p_loo": "Effective parameters",
    "difference_se": "SE of difference",
    "mle_fit": "MLE fit",
    "mcmc_fit": "MCMC fit",
}
# A column that says only this is left out.
_USUAL = {"group": "all", "status": "estimated", "converged": "True"}
_LEFT_TO_THE_FILE = ["interval", "ess_tail", "n_parameters", "deviance", "aic", "aicc", "power"]


@dataclass(frozen=True)
class Table:
    headings: list[str]
    is_number: list[bool]
    rows: list[list[str]]
    subtitle: str = ""
    left_out: int = 0


def tables_of(run: Run, path: str) -> list[Table]:
    """None if the file has nothing to show."""
    table = run.table(path, ())
    if table.empty:
        return []
    names = _NAMES | set(() if run.study.data.surveys else run.histories.animals.columns)
    if path == "tables/transitions.csv":
        return [_matrix(table)] if len(table) > 1 else []
    if path == "cleaning.csv":
        table = table[(table["outcome"] != "dropped") | (table["rows"] != "0")]
    if path == "reading.csv":
        return [Table(["File", "Columns"], [False, False], [list(row) for row in describe_reading(table)])]
    if path == "rivals.csv":
        table = table[table["outcome"] != "refitted"].drop(columns=["keys", "why"])
        table = table.drop_duplicates(list(table.columns.drop("fit")))
    if path == "concordance.csv":
        table = _disagreements(table)
    if path == "comparison.csv":
        return list(_by_parameter(table, names, side_by_side=True)) if table["fit"].nunique() > 1 else []
    if path == "stable_distribution.csv":
        return [_side_by_side(table.drop(columns="note"), names)]
    if path.endswith("/estimates.csv"):
        return list(_by_parameter(table, names))
    if path == "model_table.csv":
        sets = [rows.drop(columns="set") for _, rows in table.groupby("set", sort=False)]
        return [_plain(rows, names) for rows in sets]
    return [_plain(table, names)] if len(table) else []


def _shown(column: Iterable[Any]) -> list[str]:
    """Unless they are counts, whole numbers get the decimals of their neighbours."""
    values = [float(cell) for cell in column]
    are_counts = all(value.is_integer() for value in values if math.isfinite(value))
    return [number(value, are_counts) for value in values]


def _interval(table: pd.DataFrame, prefix: str = "") -> list[str]:
    limits = zip(*(_shown(table[prefix + side].tolist()) for side in ("lower", "upper")), strict=True)
    return [f"{lower} to {upper}" if lower and upper else "" for lower, upper in limits]


def _with_interval(table: pd.DataFrame, prefix: str = "") -> list[str]:
    both = zip(_shown(table[f"{prefix}estimate"].tolist()), _interval(table, prefix), strict=True)
    return [f"{estimate} ({interval})" if interval else estimate for estimate, interval in both]


def _column(cells: list[str], holds_names: bool) -> tuple[bool, list[str]]:
    """Whether these are numbers, and how they are shown."""
    if holds_names:
        return False, cells
    try:
        return True, _shown(cell or "nan" for cell in cells)
    except ValueError:
        return False, [{"True": "yes", "False": "no"}.get(cell, cell) for cell in cells]


def _plain(whole: pd.DataFrame, names: set[str], subtitle: str = "") -> Table:
    table = whole.head(MOST_ROWS)
    columns: list[tuple[str, bool, list[str]]] = []
    for name in whole:
        every = [cell if isinstance(cell, str) else "" for cell in whole[name].tolist()]
        cells = every[:MOST_ROWS]
        if name in _LEFT_TO_THE_FILE or not any(cells) or set(every) == {_USUAL.get(name)}:
            continue
        if name == "converged":
            # Near the front, where a narrow screen shows it.
            columns.insert(1, ("Warning", False, [NOT_CONVERGED * (cell == "False") for cell in cells]))
        elif name in ("lower", "upper") and {"lower", "upper"} <= set(table):
            columns += [("95% interval", True, _interval(table))] if name == "lower" else []
        else:
            heading = _HEADINGS.get(name, opening(name.replace("_", " ")))
            columns.append((heading, *_column(cells, name in names)))
    headings, is_number, shown = zip(*columns, strict=True)
    rows = [list(row) for row in zip(*shown, strict=True)]
    return Table(list(headings), list(is_number), rows, subtitle, len(whole) - len(rows))


def _matrix(table: pd.DataFrame) -> Table:
    rows = [[origin, *(number(float(count)) for count in counts)] for origin, *counts in table.to_numpy()]
    return Table(["From, to", *table.columns[1:]], [False, *[True] * (table.shape[1] - 1)], rows)


def _by_parameter(table: pd.DataFrame, names: set[str], side_by_side: bool = False) -> Iterator[Table]:
    names = names | set(label_columns(table))
    for parameter, rows in table.groupby("parameter", sort=False):
        show = _side_by_side if side_by_side else _plain
        yield show(rows.drop(columns="parameter"), names, opening(str(parameter).replace("_", " ")))


def _side_by_side(table: pd.DataFrame, names: set[str], subtitle: str = "") -> Table:
    """A column a fit, where they are few enough."""
    index = index_columns(table)
    if table["fit"].nunique() > _MOST_SIDE_BY_SIDE or table.duplicated(["fit", *index]).any():
        return _plain(table, names, subtitle)
    source = table["fit"].where(table["converged"] == "True", table["fit"] + f" ({NOT_CONVERGED})")
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for label, fit, text in zip(
        table[index].fillna("").to_numpy(), source, _with_interval(table), strict=True
    ):
        cells.setdefault(tuple(label), {})[fit] = text
    fits = list(source.unique())
    rows = [[*label, *(row.get(fit, "") for fit in fits)] for label, row in cells.items()]
    headings, is_number = [*map(opening, index), *fits], [False] * len(index) + [True] * len(fits)
    return Table(headings, is_number, rows[:MOST_ROWS], subtitle, max(len(rows) - MOST_ROWS, 0))


def _disagreements(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["verdict"] == "disagree"]
    labels = rows.loc[:, "parameter":"mle_estimate"].iloc[:, :-1]
    return rows[["mle_fit", "mcmc_fit"]].assign(
        estimate=[describe(label) for _, label in labels.iterrows()],
        MLE=_with_interval(rows, "mle_"),
        MCMC=_with_interval(rows, "mcmc_"),
        converged=rows["converged"],
    )
