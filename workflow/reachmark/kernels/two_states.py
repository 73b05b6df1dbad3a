"""The forward-backward recursion for two states and one observation an occasion, which needs no vectors."""

import math

import numpy as np

from reachmark.kernels.forward_backward import Recursion
from reachmark.kernels.jit import helper
from reachmark.kernels.sequences import ONES
from reachmark.kernels.tables import Table

_RESCALE_BELOW = 1e-40


@helper
def two_state_log_likelihood(r: Recursion, matrices: Table, vectors: Table) -> float:
    """As `recursion_log_likelihood`. It rescales only against underflow, which spares a division a step."""
    matrix, vector, log_likelihood = matrices.value, vectors.value, 0.0
    for h in range(r.weight.size):
        first, last, removed = np.uint32(r.first[h]), np.uint32(r.last[h]), 0.0
        a, b = vector[r.initial[h], 0], vector[r.initial[h], 1]
        for step in range(first, last + 1):
            t = np.uint32(step)
            if t > first:
                row = np.uint32(2 * r.transition[h, t])
                below = np.uint32(row + 1)
                a, b = a * matrix[row, 0] + b * matrix[below, 0], a * matrix[row, 1] + b * matrix[below, 1]
            r.predicted[t, 0], r.predicted[t, 1] = a, b
            seen = np.uint32(max(r.emission[h, t, 0], ONES))
            a, b, factor = a * vector[seen, 0], b * vector[seen, 1], 1.0
            if 0.0 < a + b < _RESCALE_BELOW:
                factor, removed = 1.0 / (a + b), removed + math.log(a + b)
                a, b = a * factor, b * factor
            r.filtered[t, 0], r.filtered[t, 1], r.inverse_scale[t] = a, b, factor
        r.by_history[h] = removed + math.log(a + b) if a + b > 0.0 else -math.inf
        log_likelihood += r.weight[h] * r.by_history[h]
        if not (r.weight[h] > 0.0 and a + b > 0.0):
            continue

        a = b = r.weight[h] / (a + b)  # from here on, the adjoints
        for step in range(np.int64(last), np.int64(first) - 1, -1):
            t = np.uint32(step)
            a, b, seen = (
                a * r.inverse_scale[t],
                b * r.inverse_scale[t],
                np.uint32(max(r.emission[h, t, 0], ONES)),
            )
            vectors.adjoint[seen, 0] += a * r.predicted[t, 0]
            vectors.adjoint[seen, 1] += b * r.predicted[t, 1]
            a, b = a * vector[seen, 0], b * vector[seen, 1]
            if t > first:
                row, before = np.uint32(2 * r.transition[h, t]), np.uint32(t - 1)
                below = np.uint32(row + 1)
                matrices.adjoint[row, 0] += r.filtered[before, 0] * a
                matrices.adjoint[row, 1] += r.filtered[before, 0] * b
                matrices.adjoint[below, 0] += r.filtered[before, 1] * a
                matrices.adjoint[below, 1] += r.filtered[before, 1] * b
                a, b = matrix[row, 0] * a + matrix[row, 1] * b, matrix[below, 0] * a + matrix[below, 1] * b
        vectors.adjoint[r.initial[h], 0] += a
        vectors.adjoint[r.initial[h], 1] += b
    return log_likelihood
