"""A normal approximation to a posterior. It only shapes the sampler's coordinates, so it may be rough."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize
from scipy.special import expit, logit

from reachmark.kernels.decorrelation import Regressions
from reachmark.models.model import Model
from reachmark.models.parameter import Array

LogDensity = Callable[[Array], tuple[float, Array]]

MOST_PARAMETERS = 4000  # beyond this, the dense algebra costs more than it saves
NO_REGRESSIONS = Regressions(*[np.zeros(0)] * 5)
_ROUNDS, _STEP = 3, 1e-5
_WELL_LEARNED = 40  # effects' worth of information
# Smaller partial correlations cost more to apply than they gain. Those of a few shared coordinates add up.
_NEGLIGIBLE, _NEGLIGIBLE_IF_SHARED = 0.01, 0.001


@dataclass(frozen=True)
class Laplace:
    mode: Array  # (P,) given the random effects' spreads, which are near their marginal mode
    precision: Array  # (P, P) in which the spreads are independent of the rest
    is_held: Array  # (P,) the spreads and correlations
    is_narrow: Array  # (P,) those of them that the data settle, so that a straight line can follow them
    information: Array  # (P,) that the data hold on each random effect, or 0


def maximum(log_density: LogDensity, starts: Array, free: Array | slice = slice(None)) -> Array:
    """The best point found from starts (n, P), moving only the `free` coordinates."""

    def search(point: Array) -> tuple[float, Array]:
        def objective(x: Array) -> tuple[float, Array]:
            point[free] = x
            value, gradient = log_density(point)
            return (-value, -gradient[free]) if np.isfinite(value) else (1e100, np.zeros(len(x)))

        found = minimize(
            objective, point[free], jac=True, method="L-BFGS-B", options={"ftol": 1e-8, "maxiter": 300}
        )
        point[free] = found.x
        return found.fun, point

    return min((search(np.array(start)) for start in starts), key=lambda found: found[0])[1]


def _positive(matrix: Array) -> Array:
    """With its correlations weakened until it is positive definite, which keeps its zeros."""
    diagonal = np.diag(np.maximum(np.diag(matrix), 1e-3))
    for share in (1.0, 0.999, 0.99, 0.9, 0.5):
        trial = share * matrix + (1 - share) * diagonal
        if not linalg.lapack.dpotrf(trial)[1]:
            return trial
    return diagonal


def approximate(model: Model, log_posterior: LogDensity, rng: np.random.Generator) -> Laplace:
    """The joint density's own mode has far too wide spreads, so those follow MacKay's update instead."""
    scale, limit = model.links.scale, model.links.limit
    spreads, is_effect = np.unique(scale[scale >= 0]), scale >= 0
    is_held = np.isin(np.arange(model.size), [*spreads, *model.correlated[:, 2]])
    starts = rng.uniform(-1, 1, (1 if spreads.size else 3, model.size)) * ~(is_effect | is_held)
    starts[:, spreads] = logit(np.minimum(1 / limit[spreads], 0.5))
    starts = np.array([model.possible(start) for start in starts])
    for remaining in range(_ROUNDS if spreads.size else 1, 0, -1):
        theta = maximum(log_posterior, starts, ~is_held)
        slope, precision = log_posterior(theta)[1], np.eye(model.size)
        for k in np.flatnonzero(~is_held).tolist():
            precision[k] = (
                (slope - log_posterior(theta + _STEP * np.eye(1, model.size, k)[0])[1]) * ~is_held / _STEP
            )
        precision = _positive(np.nan_to_num(precision + precision.T) / 2)
        if remaining == 1:
            break
        learned, starts = 1 - np.diag(linalg.inv(precision, assume_a="pos")), theta[None]
        for spread in spreads:
            own, share = scale == spread, expit(theta[spread])
            wanted = np.clip(
                share * np.sqrt(np.sum(theta[own] ** 2) / max(learned[own].sum(), 1e-3)), 0.02, 0.9
            )
            theta[own], theta[spread] = theta[own] * share / wanted, logit(wanted)
    information, is_narrow = np.zeros(model.size), is_held.copy()
    if spreads.size:
        variance = np.diag(linalg.inv(precision[np.ix_(is_effect, is_effect)], assume_a="pos"))
        information[is_effect] = (1 / variance - 1).clip(0) / (limit * expit(theta[scale]))[is_effect] ** 2
        is_narrow[spreads] = np.bincount(scale[is_effect], 1 - variance)[spreads] > _WELL_LEARNED
        is_narrow[model.correlated[:, 2]] = is_narrow[scale[model.correlated[:, :2]]].all(axis=1)
    return Laplace(theta, precision, is_held, is_narrow, information)


def following_spreads(precision: Array, normal: Laplace, log_density: LogDensity, mode: Array) -> Array:
    """The precision with the terms that let the mode of the rest follow the spreads."""
    is_held, held, slope = normal.is_held, np.flatnonzero(normal.is_narrow), log_density(mode)[1]
    if not held.size:
        return precision
    shifts = _STEP * np.eye(len(mode))[held]
    across = np.nan_to_num([(slope - log_density(mode + shift)[1]) * ~is_held / _STEP for shift in shifts])
    whole = precision.copy()
    whole[held], whole[:, held] = across, across.T
    # The spreads' own scale is left to the sampler's warm-up.
    whole[np.ix_(held, held)] = across @ linalg.solve(precision, across.T, assume_a="pos") + 10 * np.eye(
        len(held)
    )
    return whole


def regressions(precision: Array, is_held: Array) -> Regressions:
    """Those that make a normal with this precision standard."""
    # What touches everything goes last, so that groups which are otherwise independent stay so.
    is_shared = np.count_nonzero(precision, axis=0) > len(precision) / 4
    order = np.argsort(2 * is_held + is_shared, kind="stable")
    least = np.where(is_shared[order] & (is_shared.mean() < 0.1), _NEGLIGIBLE_IF_SHARED, _NEGLIGIBLE)
    root = np.sqrt(np.diag(precision))[order]
    factor = linalg.cholesky(precision[np.ix_(order, order)] / np.outer(root, root))
    weights = -np.triu(factor, 1) / np.diag(factor)[:, None]
    kept = sparse.csr_array(weights * (np.abs(factor) > least) * root / root[:, None])
    return Regressions(order, 1 / (np.diag(factor) * root), kept.indptr, order[kept.indices], kept.data)
