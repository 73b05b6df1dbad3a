"""What every engine returns, and how it is stored."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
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
    build: Callable[[], Any] | None = field(
        default=None, repr=False, compare=False
    )  # its model, with the data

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

    def predict(self, parameter: str, new: Any = None) -> pd.DataFrame:
        """A parameter with its interval, at new values of its variables: a DataFrame, or columns by name."""
        from reachmark.inference.afterwards import predict

        columns = (
            {name: np.atleast_1d(values) for name, values in new.items()} if isinstance(new, dict) else new
        )
        if isinstance(columns, dict) and columns:
            columns = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
        table = pd.DataFrame(columns) if new is not None and len(new) else pd.DataFrame(index=[0])
        return predict(*self._fitted(), self.summary.get("c_hat", 1.0), parameter, table)

    def covariance(self) -> pd.DataFrame:
        """Of the coefficients."""
        from reachmark.inference.afterwards import covariance

        return covariance(*self._fitted(), self.summary.get("c_hat", 1.0))

    def to_arviz(self) -> Any:
        """The posterior with a `log_likelihood` for each animal or site, which is too large to store."""
        import xarray as xr

        from reachmark.inference.afterwards import pointwise
        from reachmark.inference.arviz_bridge import container

        if not self.is_bayesian:
            raise ReachmarkError("ArviZ needs a posterior. Fit with `mcmc`.")
        (model, draws), sample = self._fitted(), ("chain", "draw")
        step, by_unit = pointwise(model, draws)
        posterior = self.labelled_draws().isel(draw=slice(None, None, step))
        statistics = {name: (sample, values[:, ::step]) for name, values in draws.statistics.items()}
        labels = {name: posterior[name] for name in sample}
        return container(
            {
                "posterior": posterior,
                "sample_stats": xr.Dataset(statistics, labels),
                "log_likelihood": xr.Dataset({"history": ((*sample, "unit"), by_unit)}, labels),
            }
        )

    def _fitted(self) -> tuple[Any, Draws]:
        if "averaged" in self.summary:
            raise ReachmarkError("an average of models has no formulas of its own. Ask one of its members.")
        if self.build is None or self.draws is None:
            raise ReachmarkError(
                "this needs the fit's data and model. Give `open_fit` the data, or run the study again if an "
                "earlier release made it."
            )
        model = self.build()
        if not hasattr(model, "parameters"):
            raise ReachmarkError("this family has no shared formulas to ask. Use the fit's own tables.")
        if model.size != self.draws.theta.shape[2] or model.sequences.weight.sum() != self.summary["units"]:
            raise ReachmarkError("these are not the data that the fit was made from. Give those.")
        return model, self.draws

    def _repr_html_(self) -> str:
        summary = self.summary
        heading = "; ".join(f"{name} {formula}" for name, formula in summary.get("formulas", {}).items())
        heading += f" ({summary['method']}{', simulated data' * summary.get('simulated', False)}"
        heading += ")" if summary["converged"] else ", NOT CONVERGED)"
        notes = "".join(f"<li>{escape(note)}</li>" for note in summary.get("notes", ()))
        table = self.estimates.to_html(index=False, na_rep="", float_format="{:.4g}".format, max_rows=100)
        return f"<p><b>{escape(heading)}</b></p>{table}<ul>{notes}</ul>"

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
