"""A parameter's formula at values of its variables that the data need not have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reachmark.data.selection import as_label
from reachmark.errors import ReachmarkError, suggest
from reachmark.models.formula import design_matrix
from reachmark.models.parameter import Array, Cells, Parameter


@dataclass(frozen=True)
class NewCells:
    """n rows of K probabilities. Random effects are 0."""

    labels: pd.DataFrame  # (n * K rows)
    design: Array  # (n, K, k) in terms of the parameter's own columns of theta
    offset: Array  # (n, K)
    fixed: Array  # (n, K) NaN where estimated
    shown: Array  # (n, K)

    def probabilities(self, theta: Array) -> Array:
        """theta (D, k) -> (D, n, K)."""
        logits = np.where(
            np.isnan(self.fixed), np.einsum("nkp,dp->dnk", self.design, theta) + self.offset, -1e300
        )
        shares = np.exp(logits - logits.max(axis=2, keepdims=True))
        shares *= (1 - np.nansum(self.fixed, axis=1))[:, None] / shares.sum(axis=2, keepdims=True)
        return np.where(np.isnan(self.fixed), shares, self.fixed)


def new_cells(parameter: Parameter, new: pd.DataFrame) -> NewCells:
    """A factor that `new` leaves out takes each of its levels. A number must be given."""
    cells, options = parameter.cells, parameter.options
    assert cells is not None
    variables, table = cells.formula.fixed.variables(), cells.table
    describing = [name for name in cells.strata if name in table and options > 2]
    names = list(dict.fromkeys([*variables, *describing]))
    of_options = [name for name in names if _differs_within_rows(table[name], options)]
    is_factor = table.dtypes.eq("category") | table.columns.isin([*cells.formula.as_factors, *cells.strata])
    factors = [name for name in names if is_factor[name] and name not in of_options]
    numbers = [name for name in names if name not in (*factors, *of_options)]
    for name in numbers:
        if name not in new or not np.isfinite(pd.to_numeric(new[name], errors="coerce")).all():
            raise ReachmarkError(
                f"{cells.name} needs a number for '{name}' in every row of the new data. Add it."
            )
    chosen = _like_rows(cells, factors, new)
    row, source = chosen[" row"].to_numpy(), chosen[" new"].to_numpy().repeat(options)
    own = table.iloc[(row[:, None] * options + np.arange(options)).ravel()].reset_index(drop=True)
    own = own.assign(**{name: new[name].to_numpy(float)[source] for name in numbers})
    design, offset = _design(parameter, cells, own, row)
    labels = own[[*factors, *numbers, *(name for name in of_options if name in cells.index)]]
    if numbers:
        outside = own[numbers].lt(table[numbers].min()) | own[numbers].gt(table[numbers].max())
        labels = labels.assign(extrapolated=outside.any(axis=1))
    offset += np.broadcast_to(cells.offset, len(cells.fixed))[row, None] * _has_logit(cells)[row]
    shown = np.broadcast_to(cells.shown.any(axis=0), offset.shape)
    return NewCells(labels, design, offset, cells.fixed[row], shown)


def _differs_within_rows(column: pd.Series, options: int) -> bool:
    return bool(np.ptp(pd.factorize(column)[0].reshape(-1, options), axis=1).any())


def _has_logit(cells: Cells) -> Array:
    return np.isnan(cells.fixed) & (np.arange(cells.fixed.shape[1]) != cells.reference[:, None])


def _like_rows(cells: Cells, factors: list[str], new: pd.DataFrame) -> pd.DataFrame:
    """For each new row and each level left out, a row of the cells with those factors; an estimated one
    first."""
    rows = (
        cells.table[factors].iloc[:: cells.fixed.shape[1]].astype(object).map(as_label).reset_index(drop=True)
    )
    rows = rows.assign(**{" row": rows.index, " all": 0})
    rows = rows.iloc[np.argsort(-_has_logit(cells).sum(axis=1), kind="stable")].drop_duplicates(
        [" all", *factors]
    )
    given = new[[name for name in factors if name in new]].astype(object).map(as_label).reset_index(drop=True)
    for name in given:
        for value in set(given[name]) - set(rows[name]):
            raise ReachmarkError(
                f"{cells.name} has no {name} '{value}'. {suggest(value, rows[name].unique())}"
            )
    both = given.assign(**{" new": given.index, " all": 0}).merge(rows.sort_index(), how="left")
    if both[" row"].isna().any():
        lacking = both[both[" row"].isna()].iloc[0][list(given)].to_dict()
        raise ReachmarkError(
            f"the data have no case of {lacking}, so {cells.name} is unknown there. Remove it."
        )
    return both


def _design(parameter: Parameter, cells: Cells, own: pd.DataFrame, row: Array) -> tuple[Array, Array]:
    """The new cells are coded along with the fitted ones, so that they get the same columns."""
    has_logit, shape = _has_logit(cells), (len(row), parameter.options)
    fitted, wanted = cells.table[has_logit.ravel()], has_logit[row].ravel()
    design, offset = np.zeros((len(own), len(parameter.coefficient_names))), np.zeros(len(own))
    if wanted.any():
        before, after = (
            design_matrix(cells.formula.fixed, pd.concat(parts, ignore_index=True), cells.moments, cells.rows)
            for parts in ([fitted], [fitted, own[wanted]])
        )
        if before.names != after.names or not np.allclose(before.matrix, after.matrix[: len(fitted)]):
            raise ReachmarkError(f"these values would change the terms of '{parameter.formula}'. Use others.")
        kept = [after.names.index(name) for name in parameter.coefficient_names]
        design[wanted] = after.matrix[len(fitted) :, kept] @ parameter.to_coefficients
        offset[wanted] = after.offset[len(fitted) :]
    return design.reshape(*shape, -1), offset.reshape(shape)
