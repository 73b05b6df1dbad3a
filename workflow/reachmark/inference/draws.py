"""Draws of a model's estimates, as flat arrays in memory and as labelled ones in a NetCDF file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.files import RESULTS_FORMAT, StrPath, atomic, check_format, stored

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[Any]
_SAMPLE = ("chain", "draw")


@dataclass
class Draws:
    values: Array  # (chains, draws, Q) in the order of the fit's estimates
    theta: Array  # (chains, draws, P)
    levels: dict[str, list[str]] = field(default_factory=dict)  # the order of each index column's values
    statistics: dict[str, Array] = field(default_factory=dict)  # each (chains, draws)
    # A bootstrap is one chain, and keeps the maximum that it was simulated from.
    maximum_values: Array | None = None  # (Q,)
    maximum_theta: Array | None = None  # (P,)
    # A bootstrap also keeps the draws that derived quantities use: see `plausible.py`.
    plausible: tuple[Array, Array] | None = None  # values (D, Q) and theta (D, P)

    def for_intervals(self) -> tuple[Array, Array]:
        """Values (chains, draws, Q) and theta (chains, draws, P) that carry the fit's uncertainty."""
        if self.plausible is None:
            return self.values, self.theta
        return self.plausible[0][None], self.plausible[1][None]

    def pooled(self, most: int | None = None) -> tuple[Array, Array]:
        """Values (D, Q) and theta (D, P) of all chains of `for_intervals`, thinned evenly to `most`."""
        values, theta = self.for_intervals()
        total = values.shape[0] * values.shape[1]
        chosen = np.linspace(0, total - 1, min(most or total, total)).round().astype(int)
        chain, draw = np.divmod(chosen, max(values.shape[1], 1))
        return values[chain, draw], theta[chain, draw]

    def labelled(self, labels: pd.DataFrame) -> xr.Dataset:
        """A variable for each parameter, with a dimension for each index column. Absent cells are NaN."""
        import xarray as xr

        coordinates: dict[str, Any] = {
            name: np.arange(n) for name, n in zip(_SAMPLE, self.values.shape, strict=False)
        }
        variables = {}
        for name, rows, index in _by_parameter(labels):
            dimensions, positions = [], []
            for column in index:
                present = labels[column].iloc[rows]
                levels = [
                    level
                    for level in dict.fromkeys([*self.levels.get(column, []), *present])
                    if level in {*present}
                ]
                dimension = column.replace("/", "_")
                # Survival and detection cover different occasions, so they cannot share one `time`.
                if (
                    dimension in {*labels["parameter"], *_SAMPLE}
                    or coordinates.get(dimension, levels) != levels
                ):
                    dimension = f"{name}_{dimension}"
                coordinates[dimension] = levels
                dimensions.append(dimension)
                positions.append(pd.Index(levels).get_indexer(present))
            grid = np.full((*self.values.shape[:2], *(len(coordinates[d]) for d in dimensions)), np.nan)
            grid[:, :, *positions] = self.values[:, :, rows if index else rows[0]]
            variables[name] = ((*_SAMPLE, *dimensions), grid)
        return xr.Dataset(variables, coordinates)

    def save(self, path: StrPath, labels: pd.DataFrame, simulated: bool) -> None:
        import xarray as xr

        labelled = self.labelled(labels).assign_attrs(
            format=RESULTS_FORMAT, data="simulated" if simulated else "real"
        )
        sample = {name: labelled[name] for name in _SAMPLE}
        groups = {
            "posterior" if self.maximum_theta is None else "bootstrap": labelled,
            "unconstrained_posterior": xr.Dataset({"theta": ((*_SAMPLE, "coordinate"), self.theta)}, sample),
            "sample_stats": xr.Dataset({name: (_SAMPLE, v) for name, v in self.statistics.items()}, sample),
        }
        if self.maximum_theta is not None:
            maximum = {"estimate": ("row", self.maximum_values), "theta": ("coordinate", self.maximum_theta)}
            groups["maximum"] = xr.Dataset(maximum)
        if self.plausible is not None:
            values, theta = self.plausible
            plausible = {"estimate": (("draw", "row"), values), "theta": (("draw", "coordinate"), theta)}
            groups["plausible"] = xr.Dataset(plausible)
        # Checksums make a damaged file an error, where it would otherwise be other numbers.
        encoding = {
            f"/{name}": {
                variable: {"fletcher32": True} for variable in group.data_vars if group[variable].size
            }
            for name, group in groups.items()
        }
        with atomic(path) as scratch:
            xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf", encoding=encoding)

    @classmethod
    def load(cls, path: StrPath, labels: pd.DataFrame) -> Draws:
        import xarray as xr

        with stored(path) as file, xr.open_datatree(file, engine="h5netcdf") as tree:
            labelled = tree["bootstrap" if "bootstrap" in tree else "posterior"]
            check_format(int(labelled.attrs["format"]), path)
            theta = tree["unconstrained_posterior"]["theta"].to_numpy()
            draws = cls(np.empty((*theta.shape[:2], len(labels))), theta)
            for name, rows, index in _by_parameter(labels):
                variable, positions = labelled.dataset[name], []
                for column, dimension in zip(index, variable.dims[2:], strict=True):
                    levels = [str(level) for level in variable[dimension].to_numpy()]
                    draws.levels[column] = list(dict.fromkeys([*draws.levels.get(column, []), *levels]))
                    positions.append(pd.Index(levels).get_indexer(labels[column].iloc[rows]))
                draws.values[:, :, rows if index else rows[0]] = variable.to_numpy()[:, :, *positions]
            draws.statistics = {str(name): v.to_numpy() for name, v in tree["sample_stats"].data_vars.items()}
            if "maximum" in tree:
                draws.maximum_values, draws.maximum_theta = (
                    tree["maximum"][n].to_numpy() for n in ("estimate", "theta")
                )
            if "plausible" in tree:
                plausible = tree["plausible"]
                draws.plausible = plausible["estimate"].to_numpy(), plausible["theta"].to_numpy()
            return draws


def _by_parameter(labels: pd.DataFrame) -> list[tuple[str, Array, list[str]]]:
    """Each parameter's name, its rows, and the index columns that it uses."""
    parts = []
    for name in labels["parameter"].unique():
        rows = np.flatnonzero(labels["parameter"] == name)
        parts.append((name, rows, list(labels.iloc[rows].drop(columns="parameter").dropna(axis=1))))
    return parts


def thinned(values: Array, most: int = 1000) -> Array:
    """(chains, draws, ...) with at most `most` evenly spaced draws of each chain."""
    return values[:, :: -(-values.shape[1] // most)]
