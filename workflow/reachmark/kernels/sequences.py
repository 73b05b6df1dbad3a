"""What was observed, as indices into a model's tables."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_OBSERVATION = -1
# Every table of vectors starts with a vector of ones; a unit vector for each state follows it.
ONES = 0
FIRST_UNIT = 1


def distinct_rows(array: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For array (n, ...): where each distinct row first stands, in that order, and each row's number."""
    flat = np.ascontiguousarray(array.reshape(len(array), -1 if array.size else 0))
    if flat.size == 0:
        return np.arange(min(len(array), 1)), np.zeros(len(array), dtype=np.int64)
    as_bytes = flat.view(np.dtype((np.void, flat.shape[1] * flat.itemsize))).ravel()
    _, first, number = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[number]


@dataclass(frozen=True)
class Sequences:
    """H histories over T occasions, with up to V observations in an occasion."""

    first: NDArray[Any]  # (H,) the first occasion
    last: NDArray[Any]  # (H,) the last occasion, inclusive
    initial: NDArray[Any]  # (H,) the vector of state probabilities at `first`
    transition: NDArray[Any]  # (H, T) the matrix that leads into each occasion after `first`
    # Event e has the emission vector `context + e`. Event 0 is "not seen".
    context: NDArray[Any]  # (H, T, V) or NO_OBSERVATION
    event: NDArray[Any]  # (H, T, V)
    weight: NDArray[np.float64]  # (H,)

    @property
    def emission(self) -> NDArray[Any]:
        """(H, T, V) the emission vector of each observation, or NO_OBSERVATION."""
        return np.where(self.context == NO_OBSERVATION, NO_OBSERVATION, self.context + self.event)

    @property
    def active(self) -> NDArray[np.bool_]:
        """(H, T) the occasions from `first` to `last`."""
        occasion = np.arange(self.transition.shape[1])
        return (occasion >= self.first[:, None]) & (occasion <= self.last[:, None])

    def select(self, rows: NDArray[Any]) -> "Sequences":
        return Sequences(*(getattr(self, field.name)[rows] for field in fields(self)))

    def distinct(self) -> tuple["Sequences", NDArray[np.int64]]:
        """Equal histories merged, and (H,) the row that each went to."""
        emission = self.emission.reshape(len(self.first), -1)
        kept, number = distinct_rows(
            np.column_stack([self.first, self.last, self.initial, self.transition, emission]).astype(np.int32)
        )
        return replace(self.select(kept), weight=np.bincount(number, self.weight).astype(float)), number
