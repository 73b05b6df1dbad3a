"""The log-odds of one probability, and the way to change it alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from reachmark.models.model import Model
from reachmark.models.parameter import Array


@dataclass(frozen=True)
class LogOdds:
    """Of one slot against the other K - 1 of its row. Exact however near the boundary."""

    columns: Array  # (n,) those of theta that it depends on
    design: Array  # (K - 1, n) for each other slot's predictor, less this one's
    offset: Array  # (K - 1,)

    @classmethod
    def of(cls, model: Model, slot: int) -> "LogOdds":
        links, row = model.links, row_of(model, slot)
        start, stop = (int(end) for end in links.row_start[row : row + 2])
        ends = links.design_start[start : stop + 1].astype(int)
        entries, own = slice(ends[0], ends[-1]), int(slot) - start
        columns, column = np.unique(links.design_column[entries], return_inverse=True)
        design = np.zeros((stop - start, len(columns)))
        design[np.repeat(np.arange(stop - start), np.diff(ends)), column] = links.design_value[entries]
        offset = links.offset[start:stop]
        return cls(columns, np.delete(design - design[own], own, 0), np.delete(offset - offset[own], own))

    def _others(self, theta: Array) -> Array:
        return theta[..., self.columns] @ self.design.T + self.offset

    def at(self, theta: Array) -> Array:
        """theta (..., P) -> (...)"""
        others = self._others(theta)
        largest = others.max(axis=-1)
        return -largest - np.log(np.exp(others - largest[..., None]).sum(axis=-1))

    def gradient(self, theta: Array) -> Array:
        gradient = np.zeros(len(theta))
        gradient[self.columns] = -softmax(self._others(theta)) @ self.design
        return gradient


def row_of(model: Model, slots: Array | int) -> Array:
    """The row of probabilities that holds each slot."""
    return np.asarray(np.searchsorted(model.links.row_start, slots, side="right") - 1)


def way_back(gradient: Array, flat: Array) -> Array:
    """The change in theta (P,) that adds 1 to a log-odds which has run off towards infinity.

    It goes along the directions without information, flat (P, F), since a coefficient that other estimates
    share would spoil their fit.
    """
    direction = flat @ (gradient @ flat)
    if not direction @ gradient > 1e-3 * (gradient @ gradient):
        direction = gradient
    return direction / (direction @ gradient)
