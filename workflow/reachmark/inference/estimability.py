"""What the data can and cannot estimate at a maximum, and the standard errors of what they can.

The information matrix is singular for two reasons that must be told apart. A probability on the
boundary has a logit of infinity, but is estimated. A direction that changes probabilities inside
(0, 1) without changing the likelihood is redundant: the data cannot choose along it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from reachmark.inference.optimiser import curvature
from reachmark.models.model import Model
from reachmark.models.parameter import Array

# Information below this, a standard error above 100 logits, is none. It is well above rounding error.
_NO_INFORMATION = 1e-4
_NEAR_BOUNDARY = 1e-5
_NEGLIGIBLE = 1e-3  # logits of change in an estimate for each logit along a flat direction
WALD_FAILS = 3.0  # a standard error in logits, whose interval spans 0 to 1 whatever the data say


@dataclass(frozen=True)
class Estimability:
    status: Array  # (Q,) estimated, fixed, boundary, confounded or uninformed
    n_estimable: int
    covariance: Array  # (P, P) of theta, 0 along flat directions
    flat: Array  # (P, F) an orthonormal basis of the directions without information
    logit_jacobian: Array  # (Q, P)
    logit_se: Array  # (Q,)
    se: Array  # (Q,)
    confounded: list[list[int]]  # the estimates that trade off against each other
    is_maximum: bool  # if not, `covariance` is the nearest positive definite matrix
    c_hat: float  # the variances are already multiplied by it

    def is_determined(self, combinations: Array) -> Array:
        """Whether each linear combination (C, P) of theta has a finite, unique estimate."""
        return np.linalg.norm(combinations @ self.flat, axis=1) <= _NEGLIGIBLE * np.linalg.norm(
            combinations, axis=1
        )


def row_mass(model: Model) -> Array:
    """(Q,) the most that each estimate can be, given the fixed values beside it."""
    return np.repeat(model.links.mass, np.diff(model.links.row_start))[model.slots]


def assess(model: Model, theta: Array, c_hat: float = 1.0) -> Estimability:
    information = curvature(lambda point: -model.log_likelihood(point)[1], theta)
    strength, directions = np.linalg.eigh(information)
    is_flat = np.abs(strength) < max(_NO_INFORMATION, 1e-9 * strength.max(initial=0.0))
    flat, informed = directions[:, is_flat], directions[:, ~is_flat]
    # Raising negative eigenvalues of the inverse to nearly 0 gives its nearest positive definite matrix.
    variance = 1 / strength[~is_flat]
    covariance = (
        informed * np.maximum(variance, 1e-8 * variance.max(initial=0.0) * (variance < 0)) @ informed.T
    )

    mass = np.where(model.is_fixed, 1.0, row_mass(model))
    share = (model.values(theta, model.slots) / mass).clip(1e-300, 1 - 1e-16)
    jacobian = model.jacobian(theta)
    logit_jacobian = jacobian / (mass * share * (1 - share))[:, None]
    logit_se = np.sqrt(np.einsum("qp,qp->q", logit_jacobian @ covariance, logit_jacobian).clip(0))
    drift = logit_jacobian @ flat
    drifts = np.linalg.norm(drift, axis=1) > _NEGLIGIBLE
    gap = np.minimum(share, 1 - share)
    on_boundary = (gap < _NEAR_BOUNDARY) & (drifts | (logit_se > 10) | (gap < 1e-15))
    unsettled = drifts & ~on_boundary & ~model.is_fixed
    uninformed = np.linalg.norm(logit_jacobian @ informed, axis=1) < _NEGLIGIBLE

    conditions = [model.is_fixed, on_boundary, unsettled & uninformed, unsettled]
    status = np.select(conditions, ["fixed", "boundary", "uninformed", "confounded"], "estimated")
    redundant = np.linalg.matrix_rank(drift[unsettled], tol=_NEGLIGIBLE) if unsettled.any() else 0
    return Estimability(
        status=status,
        n_estimable=model.size - int(redundant),
        covariance=c_hat * covariance,
        flat=flat,
        logit_jacobian=logit_jacobian,
        logit_se=np.sqrt(c_hat) * logit_se,
        se=np.sqrt(c_hat) * logit_se * mass * share * (1 - share),
        confounded=_linked(drift, np.flatnonzero(status == "confounded")),
        is_maximum=bool((variance > 0).all()),
        c_hat=c_hat,
    )


def _linked(drift: Array, members: Array) -> list[list[int]]:
    """Group the estimates that move together along the flat directions."""
    unit = drift[members] / np.linalg.norm(drift[members], axis=1, keepdims=True)
    count, group = connected_components(np.abs(unit @ unit.T) > _NEGLIGIBLE)
    return [members[group == k].tolist() for k in range(count)]
