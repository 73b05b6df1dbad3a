"""A model's parameters: what a family asks for, and what it becomes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reachmark.models.formula import Formula, Moments, Rows

Array = NDArray[Any]
ZERO, ONE = 0, 1  # the slots of these constants
PROBABILITY, RATE, CORRELATION = range(3)  # how an estimate follows from the probability in its slot


def as_shown(probability: Array, scale: Array) -> Array:
    """probability (..., Q) -> the estimates on their scales (Q,)."""
    if not scale.any():
        return probability
    shown = probability.copy()
    with np.errstate(divide="ignore"):
        shown[..., scale == RATE] /= 1 - probability[..., scale == RATE]
    shown[..., scale == CORRELATION] = 2 * probability[..., scale == CORRELATION] - 1
    return shown


@dataclass(frozen=True)
class Cells:
    """R rows of K probabilities that sum to 1, with one formula for their log-odds."""

    name: str
    formula: Formula
    table: pd.DataFrame  # (R * K rows) the variables of each cell, row by row
    reference: Array  # (R,) the option that the others are compared with, if it is not fixed
    fixed: Array  # (R, K) NaN where estimated
    index: list[str]  # the columns that label an estimate
    shown: Array  # (R, K) the cells that appear among the estimates
    moments: Moments = field(default_factory=dict)
    offset: float | Array = 0.0  # or (R,)
    exponent: Array | None = None  # (R,) with K = 2, the power that the second probability is raised to
    strata: tuple[str, ...] = ()  # the variables that describe the state or the option
    is_rate: bool = False  # with K = 2: a positive rate, held as the odds, so that the logit is its logarithm
    is_small: bool = False  # a rate that may be 0, and so is searched and given a prior as its slot is
    origin: Array | None = None  # (R,) the row of a matrix of priors or initial values; else the reference
    unslotted: Array | None = None  # (R,) rows of which only the predictor is wanted
    rows: Rows | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class FreeRow:
    """A row of probabilities with a parameter each: theta[start:stop] are log-odds against a reference."""

    start: int
    stop: int
    origin: int
    options: Array  # the reference, then the option of each parameter


@dataclass(frozen=True)
class RandomEffect:
    name: str
    columns: slice  # of theta
    sd_parameter: int  # the standard deviation is `sd_limit * logistic(theta[sd_parameter])`
    sd_limit: float
    # Centred effects are drawn around theta[mean_parameter]; the others are standard normal, then scaled.
    mean_parameter: int | None = None
    mean_prior: tuple[float, float] = (0.0, 1.0)
    groups: tuple[str, ...] = ()  # the variables after the bar


@dataclass(frozen=True)
class Parameter:
    """Survival, detection, movement or the like."""

    name: str
    formula: str
    options: int
    columns: slice  # its fixed effects in theta
    coefficient_names: list[str]
    to_coefficients: Array  # (k, k) from theta[columns] to the formula's own coefficients
    free_rows: list[FreeRow]  # empty unless every probability has a parameter of its own
    random_effects: list[RandomEffect]
    # Its distinct estimated cells: the design in terms of theta[columns], and where each cell lies.
    design: Array  # (n, k)
    offset: Array  # (n,)
    cell_origin: Array  # (n,)
    cell_option: Array  # (n,)
    cell_reference: Array  # (n,)
    varying: pd.DataFrame | None = None  # with random terms: the `slot` and the strata of each distinct logit
    is_rate: bool = False
    cells: Cells | None = None  # with the fixed values and references as they were settled


def cell_labels(cells: Cells) -> pd.DataFrame:
    return cells.table.loc[np.flatnonzero(cells.shown), cells.index].reset_index(drop=True)
