"""Hidden state paths: filtered, smoothed, sampled and most probable.

These run once after a fit, so they are NumPy over all histories at a time. Throughout, matrices is
(M, S, S) with origins in rows and vectors is (vectors, S). Occasions outside a history hold NaN or -1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reachmark.kernels.sequences import NO_OBSERVATION, ONES, Sequences

Array = NDArray[Any]


def draw_index(weights: Array, rng: np.random.Generator) -> Array:
    """One index for each row of weights (n, K)."""
    cumulative = weights.cumsum(axis=1)
    return (rng.random((len(weights), 1)) * cumulative[:, -1:] >= cumulative[:, :-1]).sum(axis=1)


def _normalised(mass: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return mass / mass.sum(axis=-1, keepdims=True)


def _evidence(sequences: Sequences, vectors: Array) -> Array:
    """(H, T, S) the probability of each occasion's observations in each state."""
    emission = sequences.emission
    emission[emission == NO_OBSERVATION] = ONES
    evidence = vectors[emission[:, :, 0]]
    for visit in range(1, emission.shape[2]):
        evidence *= vectors[emission[:, :, visit]]
    return evidence


def _continuing(sequences: Sequences, t: int) -> Array:
    """The histories that make a transition into occasion t."""
    return np.flatnonzero((sequences.first < t) & (t <= sequences.last))


def _propagate(sequences: Sequences, matrices: Array, vectors: Array, evidence: Array) -> Array:
    mass: Array = np.full(evidence.shape, np.nan)
    everyone = np.arange(len(mass))
    start = vectors[sequences.initial] * evidence[everyone, sequences.first]
    mass[everyone, sequences.first] = _normalised(start)
    for t in range(1, mass.shape[1]):
        rows = _continuing(sequences, t)
        predicted = np.einsum("hi,hij->hj", mass[rows, t - 1], matrices[sequences.transition[rows, t]])
        mass[rows, t] = _normalised(predicted * evidence[rows, t])
    return mass


def forward_conditional(sequences: Sequences, matrices: Array, vectors: Array) -> Array:
    """(H, T, S) the state probabilities given the observations up to each occasion."""
    return _propagate(sequences, matrices, vectors, _evidence(sequences, vectors))


def state_probabilities(sequences: Sequences, matrices: Array, vectors: Array) -> dict[str, Array]:
    """The four estimates of Yackulic et al. (2020), each (H, T, S), by which observations they use:
    none, the occasion's own, those up to it, and all."""
    evidence = _evidence(sequences, vectors)
    unconditional = _propagate(sequences, matrices, vectors, np.ones_like(evidence))
    forward = _propagate(sequences, matrices, vectors, evidence)
    future = np.ones_like(evidence)
    for t in range(evidence.shape[1] - 1, 0, -1):
        rows = _continuing(sequences, t)
        onward = evidence[rows, t] * future[rows, t]
        future[rows, t - 1] = _normalised(
            np.einsum("hij,hj->hi", matrices[sequences.transition[rows, t]], onward)
        )
    return {
        "unconditional": unconditional,
        "closed_conditional": _normalised(unconditional * evidence),
        "forward_conditional": forward,
        "fully_conditional": _normalised(forward * future),
    }


def sample_paths(sequences: Sequences, matrices: Array, vectors: Array, rng: np.random.Generator) -> Array:
    """(H, T) one path for each history given its observations: filter forwards, sample backwards."""
    return sample_backwards(sequences, matrices, forward_conditional(sequences, matrices, vectors), rng)


def sample_backwards(
    sequences: Sequences, matrices: Array, filtered: Array, rng: np.random.Generator
) -> Array:
    """The second half of `sample_paths`, from the forward conditional probabilities (H, T, S)."""
    path: Array = np.full(sequences.transition.shape, -1)
    everyone = np.arange(len(path))
    path[everyone, sequences.last] = draw_index(filtered[everyone, sequences.last], rng)
    for t in range(path.shape[1] - 1, 0, -1):
        rows = _continuing(sequences, t)
        into = matrices[sequences.transition[rows, t], :, path[rows, t]]
        path[rows, t - 1] = draw_index(filtered[rows, t - 1] * into, rng)
    return path


def viterbi(sequences: Sequences, matrices: Array, vectors: Array) -> Array:
    """(H, T) the most probable path of each history."""
    with np.errstate(divide="ignore"):
        log_evidence, log_matrices = np.log(_evidence(sequences, vectors)), np.log(matrices)
        everyone = np.arange(len(log_evidence))
        best = np.log(vectors[sequences.initial]) + log_evidence[everyone, sequences.first]
    came_from: Array = np.zeros(log_evidence.shape, dtype=np.int16)
    for t in range(1, came_from.shape[1]):
        rows = _continuing(sequences, t)
        routes = best[rows, :, None] + log_matrices[sequences.transition[rows, t]]
        came_from[rows, t] = routes.argmax(axis=1)
        best[rows] = routes.max(axis=1) + log_evidence[rows, t]
    path: Array = np.full(sequences.transition.shape, -1)
    path[everyone, sequences.last] = best.argmax(axis=1)
    for t in range(path.shape[1] - 1, 0, -1):
        rows = _continuing(sequences, t)
        path[rows, t - 1] = came_from[rows, t, path[rows, t]]
    return path
