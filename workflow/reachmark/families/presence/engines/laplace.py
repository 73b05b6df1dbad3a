"""Empirical Bayes: the animals' logits are integrated out by Laplace's method, and the rest maximised.

It stands where Ford et al. use ADMB, and also shapes both samplers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from reachmark.families.presence.kernels.density import FIRST_EFFECT, Coordinates, by_animal, log_prior
from reachmark.families.presence.kernels.gaps import INDIVIDUAL
from reachmark.families.presence.model import Presence
from reachmark.inference.draws import Array

_STEP = 1e-3  # of the central differences that turn exact gradients into curvatures
_LEAST_CURVATURE = 0.02  # a flatter direction is treated as having a standard deviation of about 7
_FLATTEST = 0.7  # an animal without data has a curvature near 1
_REACH = 12.0  # of the search, in logits


@dataclass(frozen=True)
class Laplace:
    shared: Array  # (S,) at the maximum; see `gibbs.density`
    covariance: Array  # (S, S)
    logits: Array  # (H, 3) each animal's mode, given `shared`
    logit_covariance: Array  # (H, 3, 3) given `shared`
    follow: Array  # (H, 3, S) the derivative of `logits` with respect to `shared`
    converged: bool


def _positive_inverse(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)) / 2)
    return vectors / np.abs(values).clip(_LEAST_CURVATURE)[..., None, :] @ vectors.swapaxes(-1, -2)


class Marginal:
    """The log posterior of `shared`. Each call starts from the modes of the best call so far."""

    def __init__(self, model: Presence):
        self.model, self.work = model, model.workspace()
        self.best, self.logits = -np.inf, np.ones((len(model.animals), INDIVIDUAL))

    def joint(self, shared: Array, logits: Array) -> tuple[Array, Array, Array]:
        return by_animal(self.model.gaps, self.work, self.model.priors.sd_limit, shared, logits)

    def _curvature(self, shared: Array, logits: Array) -> tuple[Array, Array]:
        """Minus the Hessian (H, 3, 3), and the mixed derivatives (H, 3, S)."""
        pairs = [[self.joint(shared, logits + s * shift) for s in (1, -1)] for shift in _STEP * np.eye(3)]
        own, mixed = (np.stack([up[k] - down[k] for up, down in pairs], 1) / (2 * _STEP) for k in (1, 2))
        return -(own + own.swapaxes(1, 2)) / 2, mixed

    def _modes(self, shared: Array) -> tuple[Array, Array, Array]:
        """Newton's method for all animals at once. Returns the logits and their `_curvature`."""
        logits = self.logits.copy()
        value, slope, _ = self.joint(shared, logits)
        for _ in range(40):
            curvature, mixed = self._curvature(shared, logits)
            step = np.einsum("ijk,ik->ij", _positive_inverse(curvature), slope)
            if not (longest := np.abs(step).max(axis=1, keepdims=True)).max() > 1e-5:
                break
            step /= np.maximum(longest / 2, 1)
            for _ in range(10):
                new_value, slope, _ = self.joint(shared, logits + step)
                if not (worse := ~(new_value >= value - 1e-9)).any():
                    break
                step[worse] /= 3
            logits, value = logits + step, new_value
        return logits, curvature, mixed

    def _axes(self, shared: Array, curvature: Array) -> tuple[Array, Array, Array, Array]:
        """In units of the population's standard deviations (3,): those, each animal's axes (H, 3, 3), and
        its curvatures (H, 3) along them, as they are and as they are used.

        Missing an animal and its being Away trade off along a curved ridge, whose top can be flat. There
        the plain approximation is infinite and draws the search to it, so curvature has a smooth floor.
        """
        sd = self.model.priors.sd_limit * expit(shared[INDIVIDUAL:FIRST_EFFECT])
        bend, axes = np.linalg.eigh(curvature * np.outer(sd, sd))
        return sd, axes, bend, (bend**4 + _FLATTEST**4) ** 0.25

    def normal(self, shared: Array) -> tuple[Array, Array, Array]:
        """The `logits`, `logit_covariance` and `follow` of a `Laplace`."""
        logits, curvature, mixed = self._modes(shared)
        sd, axes, _, floored = self._axes(shared, curvature)
        covariance = axes / floored[:, None, :] @ axes.swapaxes(1, 2) * np.outer(sd, sd)
        return logits, covariance, covariance @ mixed

    def __call__(self, shared: Array) -> tuple[float, Array]:
        logits, curvature, mixed = self._modes(shared)
        sd, axes, bend, floored = self._axes(shared, curvature)
        value, own, common = self.joint(shared, logits)
        gradient, follow = np.empty(len(shared)), _positive_inverse(curvature) @ mixed
        total = log_prior(self.model.priors, shared, gradient)
        total += value.sum() + len(value) * np.log(sd).sum() - np.log(floored).sum() / 2
        gradient += common.sum(axis=0)
        # A curvature's gradient is a third derivative: a second difference of the gradient along its axis,
        # directly and through the moving mode.
        weight = bend**3 / floored**4
        for j in range(INDIVIDUAL):
            shift = 10 * _STEP * sd * axes[:, :, j] / np.sqrt(floored[:, [j]])
            up, down = self.joint(shared, logits + shift), self.joint(shared, logits - shift)
            third = up[2] + down[2] - 2 * common + np.einsum("ik,iks->is", up[1] + down[1] - 2 * own, follow)
            gradient += (weight * floored)[:, j] @ third / (2 * (10 * _STEP) ** 2)
        by_units = len(value) - np.einsum("ij,ikj->k", weight * bend, axes**2)
        gradient[INDIVIDUAL:FIRST_EFFECT] += by_units * (1 - sd / self.model.priors.sd_limit)
        if total > self.best:
            self.best, self.logits = total, logits
        return total, gradient


def fit_laplace(model: Presence) -> Laplace:
    marginal, size, scale = Marginal(model), model.shared_size, np.sqrt(len(model.animals))

    def objective(scaled: Array) -> tuple[float, Array]:
        # In these units the curvature is near 1, so that the search's first step is a sensible one.
        value, gradient = marginal(scaled / scale)
        return -value, -gradient / scale

    start = np.zeros(size)
    start[:FIRST_EFFECT] = np.repeat([1.0, logit(min(0.8 / model.priors.sd_limit, 0.5))], INDIVIDUAL)
    if model.spec.survival:
        start[size - len(model.parts[-1].names)] = np.log(2 * model.at_risk.sum(axis=1).mean())
    bounds = np.tile([-_REACH, _REACH], (size, 1))
    bounds[INDIVIDUAL:FIRST_EFFECT, 0] = -6.0
    options = {"ftol": 1e-11, "gtol": 0.1 / scale, "maxfun": 150, "maxcor": 30}
    found = minimize(
        objective, start * scale, jac=True, method="L-BFGS-B", bounds=bounds * scale, options=options
    )
    shared = found.x / scale
    slope = marginal(shared)[1]
    rises = [marginal(shared + shift)[1] - slope for shift in 10 * _STEP * np.eye(size)]
    covariance = _positive_inverse(-np.array(rises) / (10 * _STEP))
    # Within a tenth of a standard error of where the gradient points.
    converged = bool(slope @ covariance @ slope < 0.01)
    return Laplace(shared, covariance, *marginal.normal(shared), converged)


def coordinates(model: Presence, laplace: Laplace) -> Coordinates:
    """Those in which the Laplace fit is standard normal."""
    share = expit(laplace.shared[INDIVIDUAL:FIRST_EFFECT])
    unlearnt = np.diagonal(laplace.logit_covariance, axis1=1, axis2=2) / (model.priors.sd_limit * share) ** 2
    roots = np.linalg.cholesky(laplace.covariance), np.linalg.cholesky(laplace.logit_covariance)
    arrays = laplace.shared, laplace.logits, *roots, laplace.follow, unlearnt.clip(0, 1) * (1 - share)
    return Coordinates(*(np.array(array, order="C") for array in arrays))
