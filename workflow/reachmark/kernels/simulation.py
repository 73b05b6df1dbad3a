"""New observations from a model, for the same releases and occasions."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.jit import kernel
from reachmark.kernels.sequences import NO_OBSERVATION, Sequences

Array = NDArray[Any]


@kernel
def _draw_paths(
    first: Array, last: Array, start: Array, transition: Array, matrices: Array, uniform: Array, path: Array
) -> None:
    """Fills path (H, T). start (H, S) and matrices (M, S, S) are cumulative; uniform is (H, T)."""
    for h in range(first.size):
        for t in range(first[h], last[h] + 1):
            row = start[h] if t == first[h] else matrices[transition[h, t], path[h, t - 1]]
            state, target = 0, uniform[h, t] * row[-1]
            while state < row.size - 1 and row[state] <= target:
                state += 1
            path[h, t] = state


@kernel
def _draw_events(
    context: Array, path: Array, vectors: Array, events: int, uniform: Array, event: Array
) -> None:
    """Fills event (H, T, V). uniform is (H, T, V)."""
    for h in range(context.shape[0]):
        for t in range(context.shape[1]):
            for visit in range(context.shape[2]):
                if context[h, t, visit] == NO_OBSERVATION:
                    continue
                left = uniform[h, t, visit]
                for option in range(events):
                    chance = vectors[context[h, t, visit] + option, path[h, t]]
                    if chance > 0.0 and left >= 0.0:
                        event[h, t, visit] = option
                        left -= chance


def simulate(
    sequences: Sequences, matrices: Array, vectors: Array, events: int, rng: np.random.Generator
) -> tuple[Sequences, Array]:
    """New events, and the true states (H, T), -1 outside a history. Each row is one animal.

    matrices is (M, S, S) with origins in rows, and vectors is (vectors, S).
    """
    indices = sequences.first, sequences.last, sequences.transition
    first, last, transition = (np.array(index, np.int32, order="C") for index in indices)
    path = np.full(transition.shape, -1)
    start = vectors.cumsum(axis=1)[sequences.initial]
    _draw_paths(first, last, start, transition, matrices.cumsum(axis=2), rng.random(path.shape), path)
    return observe_paths(sequences, path, vectors, events, rng), path


def observe_paths(
    sequences: Sequences, path: Array, vectors: Array, events: int, rng: np.random.Generator
) -> Sequences:
    """New events for the true states (H, T)."""
    context = np.array(sequences.context, np.int32, order="C")
    event = np.zeros(context.shape, np.int16)
    _draw_events(context, path, np.array(vectors, order="C"), events, rng.random(event.shape), event)
    return replace(sequences, event=event)
