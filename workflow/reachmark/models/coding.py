"""How a formula's coefficients are coded in theta, the vector that the engines move."""

from dataclasses import dataclass

import numpy as np

from reachmark.kernels.sequences import distinct_rows
from reachmark.models.parameter import Array


@dataclass(frozen=True)
class Coding:
    design: Array  # (cells, k) in terms of theta
    kept: Array  # (k,) the formula's columns that are independent of those before them
    to_coefficients: Array  # (k, k)
    row_sizes: list[int]  # when each probability has a parameter of its own, how many each row has


def code_design(design: Array, row: Array, may_be_free: bool) -> Coding:
    """design (cells, K) is the formula's, and row (cells,) says which cells share a softmax."""
    first, kind = distinct_rows(design + 0.0)  # adding 0.0 makes -0.0 equal 0.0 bytewise
    kept = _independent_columns(design[first])
    distinct = design[first][:, kept]
    if may_be_free and len(first) == len(kept) > 0 and (sizes := _free_row_sizes(kind, row)):
        return Coding(np.eye(len(kept))[kind], kept, np.linalg.inv(distinct), sizes)
    to_coefficients = _standardise(distinct)
    return Coding((distinct @ to_coefficients)[kind], kept, to_coefficients, [])


def _independent_columns(design: Array) -> Array:
    """Like R, keep a column unless the earlier ones span it. Pivoted QR would choose by size."""
    basis = np.zeros((min(design.shape), len(design)))
    kept: list[int] = []
    for j, column in enumerate(design.T):
        residual, known = column, basis[: len(kept)]
        for _ in range(2):  # a second pass removes the rounding of the first
            residual = residual - (known @ residual) @ known
        if np.linalg.norm(residual) > 1e-9 * np.linalg.norm(column):
            basis[len(kept)] = residual / np.linalg.norm(residual)
            kept.append(j)
    return np.array(kept, dtype=int)


def _free_row_sizes(kind: Array, row: Array) -> list[int]:
    """The rows' sizes, if any two rows have all of their parameters in common or none."""
    rows = dict.fromkeys(tuple(part) for part in np.split(kind, np.flatnonzero(np.diff(row)) + 1))
    in_turn = [k for parameters in rows for k in parameters]
    return [len(parameters) for parameters in rows] if in_turn == list(range(len(in_turn))) else []


def _standardise(design: Array) -> Array:
    """Centre and scale numeric columns, so that a unit of theta is about a unit of logit whatever the
    covariate's units. Indicator columns stay as they are, which keeps the design sparse."""
    transform = np.eye(design.shape[1])
    is_indicator = np.isin(design, (0.0, 1.0)).all(axis=0)
    for j in np.flatnonzero(~is_indicator):
        inside = ~design[design[:, j] == 0].any(axis=0)
        against = np.flatnonzero(is_indicator | (inside & (np.arange(len(inside)) < j)))
        weights = np.linalg.lstsq(design[:, against], design[:, j])[0] if against.size else np.zeros(0)
        transform[against, j] = -np.where(np.abs(weights) > 1e-12 * np.abs(design[:, j]).max(), weights, 0.0)
        residual = design @ transform[:, j]
        transform[:, j] /= np.sqrt(np.sum(residual**2) / np.count_nonzero(design[:, j]))
    return transform
