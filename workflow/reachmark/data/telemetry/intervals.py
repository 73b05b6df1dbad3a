"""Which of many intervals, each belonging to a tag or a receiver, a detection falls in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Intervals:
    """Intervals of one owner must not share a start."""

    def __init__(self, owner: ArrayLike, start: ArrayLike):
        owners, starts = np.asarray(owner, np.int64), np.asarray(start, np.int64)
        self._starts = np.unique(starts)
        keys = self._key(owners, starts)
        self._order = np.argsort(keys)
        self._keys, self._owners = keys[self._order], owners[self._order]

    def _key(self, owner: NDArray[np.int64], time: NDArray[np.int64]) -> NDArray[np.int64]:
        """Owner and time as one number: a time's rank among the starts is all that matters."""
        return owner * (len(self._starts) + 1) + np.searchsorted(self._starts, time, "right")

    def latest_started(self, owner: NDArray[np.int64], time: NDArray[np.int64]) -> NDArray[np.int64]:
        """The owner's last interval that starts at or before each time, or -1."""
        found = np.searchsorted(self._keys, self._key(owner, time), "right") - 1
        return np.where((found >= 0) & (self._owners[found] == owner), self._order[found], -1)
