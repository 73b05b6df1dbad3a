"""Profile likelihood intervals for any probability of a model.

A spring pulls the probability towards a target while everything else is refitted. Wherever the fit
comes to rest is exactly a point of the profile, so only the target has to be searched for. The spring
works on the arcsine scale, where the signed root of the deviance is nearly straight even at a boundary.
"""

import math

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from reachmark.inference.fit import QUANTILES
from reachmark.inference.optimiser import Optimiser, Optimum
from reachmark.models.model import Model
from reachmark.models.parameter import Array

_Z = float(ndtri(QUANTILES[1]))
_ACCURACY = 5e-4  # in the root of the deviance
_SLACK_BEYOND = 10.0  # logits


def profile_intervals(
    optimiser: Optimiser, best: Optimum, slots: Array, se: Array, mass: Array, flat: Array
) -> Array:
    """(n, 2) the interval of each slot. `se` only guides the first step, and may be NaN. `mass` is the most
    that each probability can be, and flat (P, F) the directions without information."""
    model, intervals = optimiser.model, np.empty((len(slots), 2))
    try:
        for members in _moving_together(model, slots, best.theta):
            lead = members[0]
            spread = se[lead] / math.sin(2 * _angle(optimiser, best, slots[lead])) if se[lead] > 0 else 0.05
            step, ends = min(max(_Z * spread, 1e-3), 0.3), (0.0, math.asin(math.sqrt(min(mass[lead], 1.0))))
            angles, thetas = zip(
                *(_limit(optimiser, best, slots[lead], end, step, flat) for end in ends), strict=True
            )
            intervals[members] = np.sort(model.values(np.array(thetas), slots[members]), axis=0).T
            intervals[slots == slots[lead]] = np.sin(angles) ** 2
    finally:
        optimiser.pull(0, 0.0, 0.0)
    return intervals


def _row_of(model: Model, slot: int) -> tuple[Array, Array, int]:
    """The design (K, P) and offsets (K,) of the row that holds a slot, and the slot's place in it."""
    links = model.links
    start, stop = links.row_start[np.searchsorted(links.row_start, slot, side="right") + np.array([-1, 0])]
    design = np.zeros((stop - start, model.size))
    for k in range(start, stop):
        entries = slice(links.design_start[k], links.design_start[k + 1])
        design[k - start, links.design_column[entries]] = links.design_value[entries]
    return design, links.offset[start:stop], int(slot - start)


def _log_odds(model: Model, slot: int, theta: Array) -> tuple[float, Array]:
    """A slot's log-odds against the rest of its row, and its gradient. Exact however near the boundary."""
    design, offset, own = _row_of(model, slot)
    predictor, others = design @ theta + offset, np.arange(len(offset)) != own
    return predictor[own] - logsumexp(predictor[others]), design[own] - softmax(predictor[others]) @ design[
        others
    ]


def _moving_together(model: Model, slots: Array, theta: Array) -> list[list[int]]:
    """Yes-or-no probabilities that follow one combination of coefficients reach their limits together, so
    one profile serves them all. The one furthest from a boundary leads."""
    groups: dict[object, list[int]] = {}
    for k in np.argsort(np.abs(model.values(theta, slots) - 0.5), kind="stable"):
        design = _row_of(model, slots[k])[0]
        direction = design[-1] - design[0]
        is_shared = len(design) == 2 and direction.any()
        key = (
            (direction / direction[np.flatnonzero(direction)[0]] + 0.0).round(9).tobytes()
            if is_shared
            else slots[k]
        )
        groups.setdefault(key, []).append(k)
    return list(groups.values())


def _within_reach(optimiser: Optimiser, slot: int, theta: Array, angle: float, flat: Array) -> Array:
    """The spring cannot grip a coefficient that has run off towards infinity, so bring it back first."""
    log_odds, gradient = _log_odds(optimiser.model, slot, theta)
    gradient = np.where(optimiser.is_fraction, 0.0, gradient)
    if abs(log_odds) < _SLACK_BEYOND or not gradient.any():
        return theta
    wanted = 2 * math.log(math.tan(min(max(angle, 1e-3), math.pi / 2 - 1e-3)))
    # Along the way it ran off. A coefficient that other estimates share would spoil their fit.
    direction = np.where(optimiser.is_fraction, 0.0, flat @ (gradient @ flat))
    if not direction @ gradient > 1e-3 * (gradient @ gradient):
        direction = gradient
    return theta + (wanted - log_odds) * direction / (direction @ gradient)


def _angle(optimiser: Optimiser, optimum: Optimum, slot: int) -> float:
    return math.asin(math.sqrt(min(optimiser.model.values(optimum.theta, np.array([slot]))[0], 1.0)))


def _limit(
    optimiser: Optimiser, best: Optimum, slot: int, end: float, step: float, flat: Array
) -> tuple[float, Array]:
    """The angle, on the way to `end`, at which the root of the deviance reaches z; and theta there."""
    centre = _angle(optimiser, best, slot)
    side, room = math.copysign(1.0, end - centre), abs(end - centre)
    inside, outside, start = (0.0, 0.0), None, best  # each point is (distance from the centre, root)
    firmness, nearly_all = 20.0, room - 3e-3
    for _ in range(40):
        if inside[0] >= nearly_all:
            return end, start.theta
        step = min(step, room)
        stiffness = firmness * _Z**2 / max(step, 1e-4) ** 2
        # Aim past the wanted point by as much as a quadratic profile would stretch the spring.
        aim = step * (1 + (0.5 / firmness if step < room else 0.0))
        optimiser.pull(slot, stiffness, centre + side * aim)
        # A boundary holds an angle still, so start clear of it, and further at a greater distance.
        theta = _within_reach(optimiser, slot, start.theta, centre + side * step, flat)
        found = optimiser.run(theta, margin=min(1e-3, step**2), tolerance=1e-11)
        distance = side * (_angle(optimiser, found, slot) - centre)
        root = math.sqrt(max(found.neg2loglik - best.neg2loglik, 0.0))
        if abs(root - _Z) < _ACCURACY:
            return centre + side * distance * _Z / root, found.theta
        if root < _Z and distance > inside[0]:
            inside, start = (distance, root), found
        elif root > _Z and (outside is None or distance < outside[0]):
            outside = distance, root
        firmness = min(firmness * 2, 1e5)  # a firmer spring lands nearer, and holds on a bent profile
        if outside is None:
            step = inside[0] * min(_Z / max(inside[1], 1e-9), 4.0) if inside[0] > 0 else 2 * step
        else:
            step = float(np.interp(_Z, [inside[1], outside[1]], [inside[0], outside[0]]))
            if outside[0] - inside[0] < 1e-4 * outside[0]:
                break
    return end if outside is None else centre + side * step, found.theta
