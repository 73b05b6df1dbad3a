"""Profile likelihood intervals for any probability of a model.

A spring pulls the probability towards a target while everything else is refitted. Wherever the fit
comes to rest is exactly a point of the profile, so only the target has to be searched for. The spring
works on the arcsine scale, where the signed root of the deviance is nearly straight even at a boundary.
"""

import math

import numpy as np

from reachmark.inference.estimability import Estimability, row_mass
from reachmark.inference.intervals import QUANTILES, Z
from reachmark.inference.log_odds import LogOdds, way_back
from reachmark.inference.optimiser import Optimiser, Optimum
from reachmark.models.model import Model
from reachmark.models.parameter import Array

# With no events, the likelihood ratio is itself the chance of seeing none. The limit puts that at 2.5%.
_Z_ON_BOUNDARY = math.sqrt(-2 * math.log(QUANTILES[0]))
_ACCURACY = 5e-4  # in the root of the deviance
_SLACK_BEYOND = 10.0  # logits


def profile_intervals(optimiser: Optimiser, best: Optimum, quality: Estimability, wanted: Array) -> Array:
    """(n, 2) the limits of the probabilities of the `wanted` (Q,) estimates."""
    model = optimiser.model
    slots, se, mass = model.slots[wanted], quality.se[wanted], row_mass(model)[wanted]
    on_boundary, intervals = quality.status[wanted] == "boundary", np.empty((len(slots), 2))
    try:
        for members in _moving_together(model, slots, best.theta):
            lead = members[0]
            z, step = (_Z_ON_BOUNDARY if on_boundary[lead] else Z) * math.sqrt(quality.c_hat), 0.1
            if se[lead] > 0 and not on_boundary[lead]:
                step = min(max(Z * se[lead] / math.sin(2 * _angle(optimiser, best, slots[lead])), 1e-3), 0.3)
            ends = 0.0, math.asin(math.sqrt(min(mass[lead], 1.0)))
            angles, thetas = zip(
                *(_limit(optimiser, best, slots[lead], end, step, quality.flat, z) for end in ends),
                strict=True,
            )
            intervals[members] = np.sort(model.values(np.array(thetas), slots[members]), axis=0).T
            intervals[slots == slots[lead]] = np.sin(angles) ** 2
    finally:
        optimiser.pull(0, 0.0, 0.0)
    return intervals


def _moving_together(model: Model, slots: Array, theta: Array) -> list[list[int]]:
    """Yes-or-no probabilities that follow one combination of coefficients reach their limits together, so
    one profile serves them all. The one furthest from a boundary leads."""
    groups: dict[object, list[int]] = {}
    for k in np.argsort(np.abs(model.values(theta, slots) - 0.5), kind="stable"):
        odds, key = LogOdds.of(model, slots[k]), slots[k]
        if len(odds.design) == 1 and (used := np.flatnonzero(odds.design[0])).size:
            direction = odds.design[0, used] / odds.design[0, used[0]]
            key = odds.columns[used].tobytes(), direction.round(9).tobytes()
        groups.setdefault(key, []).append(k)
    return list(groups.values())


def _within_reach(optimiser: Optimiser, slot: int, theta: Array, angle: float, flat: Array) -> Array:
    """The spring cannot grip a coefficient that has run off towards infinity, so bring it back first."""
    if not len((odds := LogOdds.of(optimiser.model, slot)).design):  # it follows from rates
        return theta
    log_odds, gradient = odds.at(theta), np.where(optimiser.is_fraction, 0.0, odds.gradient(theta))
    if abs(log_odds) < _SLACK_BEYOND or not gradient.any():
        return theta
    wanted = 2 * math.log(math.tan(min(max(angle, 1e-3), math.pi / 2 - 1e-3)))
    return theta + (wanted - log_odds) * np.where(optimiser.is_fraction, 0.0, way_back(gradient, flat))


def _angle(optimiser: Optimiser, optimum: Optimum, slot: int) -> float:
    return math.asin(math.sqrt(min(optimiser.model.values(optimum.theta, np.array([slot]))[0], 1.0)))


def _limit(
    optimiser: Optimiser, best: Optimum, slot: int, end: float, step: float, flat: Array, z: float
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
        stiffness = firmness * z**2 / max(step, 1e-4) ** 2
        # Aim past the wanted point by as much as a quadratic profile would stretch the spring.
        aim = step * (1 + (0.5 / firmness if step < room else 0.0))
        optimiser.pull(slot, stiffness, centre + side * aim)
        # A boundary holds an angle still, so start clear of it, and further at a greater distance.
        theta = _within_reach(optimiser, slot, start.theta, centre + side * step, flat)
        found = optimiser.run(theta, margin=min(1e-3, step**2), tolerance=1e-11)
        distance = side * (_angle(optimiser, found, slot) - centre)
        root = math.sqrt(max(found.neg2loglik - best.neg2loglik, 0.0))
        if abs(root - z) < _ACCURACY:
            return centre + side * distance * z / root, found.theta
        if root < z and distance > inside[0]:
            inside, start = (distance, root), found
        elif root > z and (outside is None or distance < outside[0]):
            outside = distance, root
        firmness = min(firmness * 2, 1e5)  # a firmer spring lands nearer, and holds on a bent profile
        if outside is None:
            step = inside[0] * min(z / max(inside[1], 1e-9), 4.0) if inside[0] > 0 else 2 * step
        else:
            step = float(np.interp(z, [inside[1], outside[1]], [inside[0], outside[0]]))
            if outside[0] - inside[0] < 1e-4 * outside[0]:
                break
    return end if outside is None else centre + side * step, found.theta
