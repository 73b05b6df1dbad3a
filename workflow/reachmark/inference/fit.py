"""What every engine returns, and how it is stored."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from reachmark.files import (
    RESULTS_FORMAT,
    StrPath,
    check_format,
    read_json,
    read_table,
    read_typed,
    write_json,
    write_table,
)
from reachmark.inference.draws import Array, Draws
from reachmark.inference.intervals import LEVEL, QUANTILES, summarise_draws
from reachmark.inference.labels import label_columns
from reachmark.notes import notes_from_json, notes_to_json
from reachmark.version import UNRECORDED

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["LEVEL", "QUANTILES", "Fit", "summarise_draws"]


@dataclass
class Fit:
    """A fitted model."""

    summary: dict[str, Any]
    estimates: pd.DataFrame  # (Q rows)
    coefficients: pd.DataFrame
    draws: Draws | None = None  # the posterior, or the parametric bootstrap of an MLE
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def is_bayesian(self) -> bool:
        return self.summary["method"] != "mle"

    @property
    def point(self) -> Array:
        """(Q,) a value for every estimate. Where an MLE shows none, this is one of the equally good ones."""
        if self.draws is not None and self.draws.maximum_values is not None:
            return self.draws.maximum_values
        return self.estimates["estimate"].to_numpy()

    def labelled_draws(self) -> xr.Dataset:
        """The posterior, or an MLE's bootstrap, with a variable for each parameter."""
        assert self.draws is not None
        return self.draws.labelled(label_columns(self.estimates))

    def save(self, folder: StrPath, expected: Iterable[StrPath] = ()) -> None:
        """The summary is written last, so a folder that has it is whole. A rule's outputs are the same for
        all its fits, so a table that is `expected` and that this fit lacks says so."""
        for path in map(Path, expected):
            if path.suffix == ".csv" and path.stem not in ("estimates", "coefficients", *self.tables):
                write_table(pd.DataFrame({"note": ["This table does not apply to this fit."]}), path)
        simulated = self.summary.get("simulated", False)
        estimates = self.estimates.assign(converged=self.summary["converged"])
        coefficients = self.coefficients.assign(converged=self.summary["converged"])
        for name, table in {"estimates": estimates, "coefficients": coefficients, **self.tables}.items():
            write_table(table, Path(folder, f"{name}.csv"), simulated)
        if self.draws is not None:
            self.draws.save(_draws_file(folder, self.summary), label_columns(self.estimates), simulated)
        # Each table's columns that are not text, since a name such as `007` looks like a number too.
        tables = {name: list(table.select_dtypes(["number", "bool"])) for name, table in self.tables.items()}
        summary = self.summary | notes_to_json(self.summary.get("notes", ()))
        write_json({"format": RESULTS_FORMAT, **summary, "tables": tables}, Path(folder, "summary.json"))

    @classmethod
    def load(cls, folder: StrPath, draws: bool = True) -> Fit:
        summary = read_json(Path(folder, "summary.json"))
        check_format(summary["format"], Path(folder, "summary.json"))
        estimates, coefficients = (
            read_table(Path(folder, f"{name}.csv"), _NUMBERS).drop(columns="converged")
            for name in ("estimates", "coefficients")
        )
        summary["notes"] = notes_from_json(summary)
        summary.pop("doubts", None)
        summary.setdefault("version", UNRECORDED)
        typed = summary.pop("tables")
        tables = {name: read_typed(Path(folder, f"{name}.csv"), columns) for name, columns in typed.items()}
        fit = cls(summary, estimates, coefficients, tables=tables)
        if draws:
            fit.draws = Draws.load(_draws_file(folder, summary), label_columns(estimates))
        return fit


_NUMBERS = (
    "estimate",
    "se",
    "lower",
    "upper",
    "rhat",
    "ess_bulk",
    "ess_tail",
    "neg2loglik",
    "starts",
    "weight",
)


def _draws_file(folder: StrPath, summary: dict[str, Any]) -> Path:
    return Path(folder, "bootstrap.nc" if summary["method"] == "mle" else "posterior.nc")
