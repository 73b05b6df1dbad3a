"""Parameters to probabilities, and the gradient back.

Probabilities live in N slots, grouped in R rows. A row is a softmax of linear predictors, so a logit
is a row of two slots and a constant is a row of one. Slots after the last row hold their predictors as
they are, for an extension to finish.
"""

import math
from typing import NamedTuple

import numpy as np

from reachmark.kernels.exponential import exp_in_place
from reachmark.kernels.jit import helper
from reachmark.kernels.packing import Floats, Indices, Integers


class Links(NamedTuple):
    # A non-centred random effect is multiplied by a standard deviation, `limit * logistic(theta[scale])`.
    scale: Integers  # (P,) or -1
    limit: Floats  # (P,)
    design_start: Indices  # (N + 1,) the design matrix (N, P), in compressed sparse rows
    design_column: Indices
    design_value: Floats
    offset: Floats  # (N,)
    row_start: Indices  # (R + 1,)
    mass: Floats  # (R,) what the row sums to: 1 less its fixed probabilities
    exponent: Floats  # (R,) in a row of two, the second slot is raised to this power
    # Workspace
    effect: Floats  # (P,) theta with random effects scaled
    share: Floats  # (N,) the softmax before `mass` and `exponent`
    probability: Floats  # (N,)
    adjoint: Floats  # (N,) the derivative of the target with respect to `probability`


@helper
def logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@helper
def evaluate_links(links: Links, theta: Floats) -> None:
    """theta (P,) -> `links.probability`. Clears `links.adjoint`."""
    share, probability = links.share, links.probability
    scale, fraction = -1, 0.0
    for k in range(theta.size):
        if links.scale[k] >= 0 and links.scale[k] != scale:
            scale, fraction = links.scale[k], logistic(theta[links.scale[k]])
        links.effect[k] = theta[k] if links.scale[k] < 0 else theta[k] * links.limit[k] * fraction
    for slot in range(share.size):
        predictor = links.offset[slot]
        for k in range(links.design_start[slot], links.design_start[slot + 1]):
            predictor += links.design_value[k] * links.effect[links.design_column[k]]
        probability[slot] = predictor
        links.adjoint[slot] = 0.0
    for row in range(links.mass.size):
        start, stop = links.row_start[row], links.row_start[row + 1]
        if stop - start == 2:
            other = np.uint32(start + 1)
            difference = probability[other] - probability[start]
            share[start], share[other] = min(-difference, 0.0), min(difference, 0.0)
            continue
        largest = probability[start]
        for slot in range(start, stop):
            largest = max(largest, probability[slot])
        for slot in range(start, stop):
            share[slot] = 0.0 if probability[slot] == largest else probability[slot] - largest
    exp_in_place(share[: links.row_start[links.mass.size]])
    for row in range(links.mass.size):
        start, stop, mass = links.row_start[row], links.row_start[row + 1], links.mass[row]
        if stop - start == 2:
            other = np.uint32(start + 1)
            inverse = 1.0 / (share[start] + share[other])
            first, second = share[start] * inverse, share[other] * inverse
            share[start], share[other] = first, second
            probability[start], probability[other] = mass * first, mass * second
        else:
            row_sum = 0.0
            for slot in range(start, stop):
                row_sum += share[slot]
            inverse = 1.0 / row_sum
            for slot in range(start, stop):
                share[slot] *= inverse
                probability[slot] = mass * share[slot]
        if links.exponent[row] != 1.0:
            log_share = math.log1p(-share[start]) if share[start] < 0.5 else math.log(share[start + 1])
            log_power = 0.0 if links.exponent[row] == 0.0 else links.exponent[row] * log_share
            probability[start] = -math.expm1(log_power)
            probability[start + 1] = math.exp(log_power)


@helper
def pull_back_links(links: Links, theta: Floats, gradient: Floats) -> None:
    """`links.adjoint` -> gradient (P,), which is overwritten."""
    share, probability, adjoint = links.share, links.probability, links.adjoint
    for row in range(links.mass.size):
        start, stop = links.row_start[row], links.row_start[row + 1]
        if links.exponent[row] != 1.0:
            slope = links.exponent[row] * probability[start + 1] * share[start]
            adjoint[start + 1] = slope * (adjoint[start + 1] - adjoint[start])
            adjoint[start] = -adjoint[start + 1]
            continue
        if stop - start == 2:
            other = np.uint32(start + 1)
            slope = probability[other] * share[start] * (adjoint[other] - adjoint[start])
            adjoint[start], adjoint[other] = -slope, slope
            continue
        # Measuring from the largest slot keeps the digits when it is close to 1.
        largest = start
        for slot in range(start, stop):
            largest = slot if share[slot] > share[largest] else largest
        origin = adjoint[largest]
        mean = 0.0
        for slot in range(start, stop):
            mean += share[slot] * (adjoint[slot] - origin)
        for slot in range(start, stop):
            adjoint[slot] = probability[slot] * (adjoint[slot] - origin - mean)
    for k in range(gradient.size):
        gradient[k] = 0.0
    for slot in range(share.size):
        slope = adjoint[slot]
        for k in range(links.design_start[slot], links.design_start[slot + 1]):
            gradient[links.design_column[k]] += links.design_value[k] * slope
    scale, fraction = -1, 0.0
    for k in range(gradient.size):
        if links.scale[k] >= 0:
            if links.scale[k] != scale:
                scale, fraction = links.scale[k], logistic(theta[links.scale[k]])
            gradient[scale] += gradient[k] * links.effect[k] * (1.0 - fraction)
            gradient[k] *= links.limit[k] * fraction
