"""Climb from a model's maximum to that of a larger one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from reachmark.inference.optimiser import Optimiser, curvature
from reachmark.models.model import Model
from reachmark.models.parameter import Array

_STEP = 0.3  # about a standard error of a new coefficient, in logits
_CLOSE_ENOUGH = 0.02  # the slope of log L over a standard error


@dataclass(frozen=True)
class Maximum:
    model: Model
    theta: Array  # (P,)
    log_likelihood: float

    @classmethod
    def of(cls, model: Model, start: Array | None = None) -> "Maximum":
        optimiser = Optimiser(model)
        found = optimiser.run(np.zeros(model.size) if start is None else start, tolerance=1e-7)
        found = optimiser.scaled_at(found.theta).run(found.theta, margin=1e-10)
        return cls(model, found.theta, -found.neg2loglik / 2)

    def standard_steps(self) -> Array:
        """(P, P) directions of one standard error each, and of at most one logit."""
        information = curvature(lambda theta: -self.model.log_likelihood(theta)[1], self.theta)
        strength, directions = np.linalg.eigh(np.nan_to_num(information))
        return directions / np.sqrt(np.maximum(strength, 1.0))


class Extension:
    """A model with every coefficient of a smaller one, and a few more.

    A point is (P + N,): standard steps from the smaller model's maximum, then the new coefficients. There the
    likelihood is nearly round, so a search takes some tens of gradients however many parameters there are.
    """

    def __init__(self, base: Maximum, steps: Array, model: Model, parameter: str):
        (old, from_old), (labels, from_theta) = base.model.coefficients(), model.coefficients()
        shared = pd.MultiIndex.from_frame(labels).get_indexer(pd.MultiIndex.from_frame(old))
        new = np.setdiff1d(np.arange(len(labels)), shared)
        is_effect = (labels["parameter"].to_numpy()[new] == parameter) if len(new) else np.zeros(0, bool)
        self.is_nested = bool((shared >= 0).all() and is_effect.sum() == 1)
        if not self.is_nested:
            return
        self.model, self.parameter, self._old = model, parameter, len(old)
        to_theta = np.linalg.inv(from_theta)
        embedding = to_theta[:, shared] @ from_old
        self._origin = embedding @ base.theta
        self._directions = np.hstack([embedding @ steps, _STEP * to_theta[:, new]])
        self._effect = len(old) + int(is_effect.argmax())
        # The effect leaves its parameter's mean logit alone, so that a start with a large one is still near.
        own = next(p for p in model.parameters if p.name == parameter)
        if own.options == 2 and parameter != "movement":
            logits = own.design @ self._directions[own.columns]
            columns = np.flatnonzero(np.abs(logits[:, : len(old)]).any(axis=0))
            level = np.linalg.lstsq(logits[:, columns], np.ones(len(logits)))[0]
            self._directions[:, self._effect] -= 0.5 * _STEP * self._directions[:, columns] @ level

    def theta(self, point: Array) -> Array:
        return self._origin + self._directions @ point

    def effect(self, point: Array) -> float:
        return float(_STEP * point[self._effect])

    def with_effect(self, effect: float) -> Array:
        return np.eye(self._directions.shape[1])[self._effect] * effect / _STEP

    def climb(self, start: Array, hold: bool = False) -> tuple[Array, float]:
        """The best point and its log-likelihood. With `hold`, the new coefficients stay as they start."""
        free = self._old if hold else len(start)

        def objective(part: Array) -> tuple[float, Array]:
            value, gradient = self.model.log_likelihood(self.theta(np.append(part, start[free:])))
            if not np.isfinite(value):
                return 1e100, np.zeros(free)
            return -value, -gradient @ self._directions[:, :free]

        if not free:
            return start, -objective(start[:0])[0]
        options = {"gtol": _CLOSE_ENOUGH, "ftol": 1e-9, "maxfun": 150}
        found = minimize(objective, start[:free], jac=True, method="L-BFGS-B", options=options)
        return np.append(found.x, start[free:]), -float(found.fun)
