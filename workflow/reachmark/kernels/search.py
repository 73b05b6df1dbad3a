"""The likelihood in the coordinates that the optimiser moves in.

A logit reaches a boundary only at infinity, where its gradient has vanished: an optimiser crawls
towards a true boundary and sticks at a false one. So a row of probabilities with a parameter each is
searched as fractions of a stick, broken off in turn. A fraction is either the coordinate itself, in a
box, or the squared sine of an angle (MARK's sin link), which makes a boundary an ordinary optimum.
"""

import math
from typing import NamedTuple

from reachmark.kernels.jit import kernel
from reachmark.kernels.likelihood import evaluate_to_links, pull_back_slots, unpack_links
from reachmark.kernels.packing import Floats, Indices, unpacker

MARGIN = 1e-11  # the closest that a fraction comes to 0 or 1


class Search(NamedTuple):
    row_start: Indices  # (G,) theta[start:stop] are the log-odds of one row against its reference
    row_stop: Indices  # (G,)
    by_angle: Indices  # (1,) 0 or 1
    unit: Floats  # (P,) the optimiser's x times this is the coordinate
    # A profile adds `stiffness * (arcsin(sqrt(probability[slot])) - target)^2`.
    slot: Indices  # (1,)
    spring: Floats  # (2,) stiffness, target
    # Workspace
    theta: Floats  # (P,)
    taken: Floats  # (P,) the fraction
    left: Floats  # (P,) 1 - the fraction
    slope: Floats  # (P,) the fraction's derivative
    log_likelihood: Floats  # (1,) without the spring


_unpack_search = unpacker(Search)


@kernel
def search_objective(program: int, search: int, x: Floats, gradient: Floats) -> float:
    """Minus the log-likelihood at x (P,), plus the spring. Fills gradient (P,) and `search.theta`."""
    s, links = _unpack_search(search), unpack_links(program)
    for k in range(x.size):
        s.theta[k] = x[k] * s.unit[k]
    for row in range(s.row_start.size):
        log_left = 0.0
        for k in range(s.row_stop[row] - 1, s.row_start[row] - 1, -1):
            taken, left, s.slope[k] = s.theta[k], 1.0 - s.theta[k], 1.0
            if s.by_angle[0]:
                sine, cosine = math.sin(s.theta[k]), math.cos(s.theta[k])
                taken, left, s.slope[k] = sine * sine, cosine * cosine, 2.0 * sine * cosine
            s.taken[k], s.left[k] = max(taken, 0.0) + MARGIN, max(left, 0.0) + MARGIN
            log_left += math.log(s.left[k] / (1.0 + 2.0 * MARGIN))
            s.theta[k] = math.log(s.taken[k] / (1.0 + 2.0 * MARGIN)) - log_left

    value = s.log_likelihood[0] = evaluate_to_links(program, s.theta)
    if s.spring[0] > 0.0:
        probability = min(max(links.probability[s.slot[0]], 1e-300), 1.0 - 1e-16)
        stretch = math.asin(math.sqrt(probability)) - s.spring[1]
        value -= s.spring[0] * stretch * stretch
        links.adjoint[s.slot[0]] -= s.spring[0] * stretch / math.sqrt(probability * (1.0 - probability))
    pull_back_slots(program, s.theta, gradient)

    for row in range(s.row_start.size):
        earlier = 0.0
        for k in range(s.row_start[row], s.row_stop[row]):
            earlier += gradient[k]
            gradient[k] = (gradient[k] / s.taken[k] + earlier / s.left[k]) * s.slope[k]
    for k in range(x.size):
        gradient[k] *= -s.unit[k]
    return -value
