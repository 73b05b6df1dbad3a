"""Profile likelihood intervals for any probability of a model.

A spring pulls the probability towards a target while everything else is refitted. Wherever the fit
comes to rest is exactly a point of the profile, so only the target has to be searched for. The spring
works on the arcsine scale, where the signed root of the deviance is nearly straight even at a boundary.
"""

import math

import numpy as np
from scipy.special import ndtri

from reachmark.inference.fit import QUANTILES
from reachmark.inference.optimiser import Optimiser, Optimum

_Z = float(ndtri(QUANTILES[1]))
_ACCURACY = 5e-4  # in the root of the deviance


def profile_interval(
    optimiser: Optimiser, best: Optimum, slot: int, se: float, mass: float
) -> tuple[float, float]:
    """`se` only guides the first step and may be NaN. `mass` is the most that the probability can be."""
    centre = _angle(optimiser, best, slot)
    spread = se / math.sin(2 * centre) if se > 0 else 0.05
    first_step = min(max(_Z * spread, 1e-3), 0.3)
    try:
        ends = 0.0, math.asin(math.sqrt(min(mass, 1.0)))
        lower, upper = (math.sin(_limit(optimiser, best, slot, end, first_step)) ** 2 for end in ends)
    finally:
        optimiser.pull(0, 0.0, 0.0)
    return lower, upper


def _angle(optimiser: Optimiser, optimum: Optimum, slot: int) -> float:
    return math.asin(math.sqrt(min(optimiser.model.values(optimum.theta, np.array([slot]))[0], 1.0)))


def _limit(optimiser: Optimiser, best: Optimum, slot: int, end: float, step: float) -> float:
    """The angle between the estimate and `end` at which the root of the deviance reaches z."""
    centre = _angle(optimiser, best, slot)
    side, room = math.copysign(1.0, end - centre), abs(end - centre)
    inside, outside, start = (0.0, 0.0), None, best  # each point is (distance from the centre, root)
    firmness, nearly_all = 20.0, room - 3e-3
    for _ in range(40):
        if inside[0] >= nearly_all:
            return end
        step = min(step, room)
        stiffness = firmness * _Z**2 / max(step, 1e-4) ** 2
        # Aim past the wanted point by as much as a quadratic profile would stretch the spring.
        aim = step * (1 + (0.5 / firmness if step < room else 0.0))
        optimiser.pull(slot, stiffness, centre + side * aim)
        # A boundary holds an angle still, so start clear of it, and further at a greater distance.
        found = optimiser.run(start.theta, margin=min(1e-3, step**2), tolerance=1e-11)
        distance = side * (_angle(optimiser, found, slot) - centre)
        root = math.sqrt(max(found.neg2loglik - best.neg2loglik, 0.0))
        if abs(root - _Z) < _ACCURACY:
            return centre + side * distance * _Z / root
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
    return end if outside is None else centre + side * step
