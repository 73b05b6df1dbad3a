"""Movement with memory, as one matrix."""

import numpy as np
from numpy.typing import NDArray

_FORGETTING = 1e-10  # makes the long run unique where the chain is reducible


def average_moves(moves: NDArray[np.float64]) -> NDArray[np.float64]:
    """(..., came from, origin, destination) -> (..., origin, destination), over the long run.

    The result has the stable distribution of the chain with memory, but not its short-term behaviour.
    """
    states = moves.shape[-1]
    pairs = np.einsum("...cod,oe->...coed", moves, np.eye(states)).reshape(*moves.shape[:-3], states**2, -1)
    system = np.eye(states**2) - (1 - _FORGETTING) * pairs.swapaxes(-1, -2)
    visits = np.linalg.solve(system, np.eye(states).ravel()).reshape(moves.shape[:-1]).clip(0)
    return np.einsum("...co,...cod->...od", visits / visits.sum(axis=-2, keepdims=True), moves)
