"""Animals that jump between states at given rates, one jump after another."""

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.jit import compiled

_MOST_JUMPS = 20_000  # an animal; only absurd draws from a prior reach it


@compiled
def simulate_jumps(
    rng: np.random.Generator,
    rates: NDArray,
    hidden: int,
    context: NDArray,
    breaks: NDArray,
    found: NDArray,
    animals: NDArray,
) -> NDArray:
    """Rows of animal, time, the state before and the state after, for each jump into or out of a state beyond
    the `hidden` ones. A search that finds an animal is a jump from its state to the same.

    rates (C, n, n) are for a tick. context (K, E) says which hold between the breaks (E + 1,), and found (E,
    n) is the chance of being found as a period begins. animals (H, 4) have the kind, start, stop and first
    state.
    """
    leaving, events = rates.sum(axis=2), [(0.0, 0.0, 0.0, 0.0)][:0]
    for animal in range(len(animals)):
        kind, time, stop, state = (
            animals[animal, 0],
            float(animals[animal, 1]),
            animals[animal, 2],
            animals[animal, 3],
        )
        period, jumps, hazard = np.searchsorted(breaks, time, side="right") - 1, 0, rng.exponential()
        while time < stop and jumps < _MOST_JUMPS:
            own, until = context[kind, period], min(breaks[period + 1], stop)
            rate = leaving[own, state]
            if hazard >= rate * (until - time):
                hazard, time, period = hazard - rate * (until - time), float(until), period + 1
                if time < stop and found[period, state] > 0 and rng.random() < found[period, state]:
                    events.append((float(animal), time, float(state), float(state)))
                continue
            time, hazard, jumps = time + hazard / rate, rng.exponential(), jumps + 1
            left, after = rng.random() * rate, state
            for option in range(rates.shape[2]):
                if rates[own, state, option] > 0 and left >= 0:
                    left, after = left - rates[own, state, option], option
            if max(state, after) >= hidden:
                events.append((float(animal), time, float(state), float(after)))
            state = after
    table = np.empty((len(events), 4))
    for k in range(len(events)):
        table[k, 0], table[k, 1], table[k, 2], table[k, 3] = events[k]
    return table
