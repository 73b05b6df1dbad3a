"""How a site changes between seasons, given its rates: one step of the forward recursion, and its adjoint.

`before` and `after` are state probabilities (W,), and `rate` is (R,). `adjoint` is that of `after`.
"""

import math

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.packing import Floats, Floats2

# Occupancy: bit k of a state says that species k is present. Rate `k * S + state` is the chance that it
# changes, by colonising or by dying out.


@inlined
def change_occupancy(before: Floats, rate: Floats, after: Floats, states: int) -> None:
    for j in range(states):
        after[j] = 0.0
    for i in range(states):
        a = rate[i]
        if states == 2:
            after[i] += before[i] * (1.0 - a)
            after[i ^ 1] += before[i] * a
            continue
        b = rate[states + i]
        b_stays, b_changes = before[i] * (1.0 - b), before[i] * b
        after[i] += b_stays * (1.0 - a)
        after[i ^ 1] += b_stays * a
        after[i ^ 2] += b_changes * (1.0 - a)
        after[i ^ 3] += b_changes * a


@inlined
def pull_back_occupancy(
    before: Floats, rate: Floats, adjoint: Floats, to_before: Floats, to_rate: Floats, states: int
) -> None:
    for i in range(states):
        a = rate[i]
        b_stays = adjoint[i] + a * (adjoint[i ^ 1] - adjoint[i])
        if states == 2:
            to_before[i], to_rate[i] = b_stays, before[i] * (adjoint[i ^ 1] - adjoint[i])
            continue
        b, b_changes = rate[states + i], adjoint[i ^ 2] + a * (adjoint[i ^ 3] - adjoint[i ^ 2])
        to_before[i] = b_stays + b * (b_changes - b_stays)
        to_rate[states + i] = before[i] * (b_changes - b_stays)
        to_rate[i] = before[i] * (
            (1.0 - b) * (adjoint[i ^ 1] - adjoint[i]) + b * (adjoint[i ^ 3] - adjoint[i ^ 2])
        )


# Abundance: the state is the number of animals, and the last stands for that many or more. Each survives
# with rate 0, and rate 1 is the mean of the Poisson gains. `poisson` (3, W) holds P(gains = n), P(gains >= n)
# and the mean that those are for; `scratch` is (W,).


@helper
def _tabulate_gains(mean: float, poisson: Floats2, states: int) -> None:
    if poisson[2, 0] == mean:
        return
    cap, chance, below = states - 1, math.exp(-mean), 0.0
    for n in range(cap):
        poisson[0, n], below = chance, below + chance
        chance *= mean / (n + 1)
    tail = 1.0 - below
    if mean < cap:  # where that difference has no digits left
        tail, n = chance, cap + 1
        while chance > 1e-17 * tail:
            chance *= mean / n
            tail, n = tail + chance, n + 1
    poisson[1, cap], poisson[2, 0] = tail, mean
    for n in range(cap - 1, -1, -1):
        poisson[1, n] = poisson[1, n + 1] + poisson[0, n]


@inlined
def change_abundance(
    before: Floats, rate: Floats, after: Floats, states: int, poisson: Floats2, scratch: Floats
) -> None:
    cap, lives, dies = states - 1, rate[0], 1.0 - rate[0]
    # Binomial thinning puts `dies + lives * z` for z in the generating function: Horner's rule.
    scratch[0] = before[cap]
    for degree in range(1, states):
        carried = before[cap - degree]
        for k in range(degree):
            scratch[k], carried = dies * scratch[k] + carried, lives * scratch[k]
        scratch[degree] = carried
    _tabulate_gains(rate[1], poisson, states)
    for j in range(states):
        chance, kind = 0.0, 1 if j == cap else 0
        for k in range(j + 1):
            chance += scratch[k] * poisson[kind, j - k]
        after[j] = chance


@inlined
def pull_back_abundance(
    before: Floats,
    rate: Floats,
    after: Floats,
    adjoint: Floats,
    to_before: Floats,
    to_rate: Floats,
    states: int,
    poisson: Floats2,
    scratch: Floats,
) -> None:
    cap, lives, dies = states - 1, rate[0], 1.0 - rate[0]
    _tabulate_gains(rate[1], poisson, states)
    to_rate[0] = to_rate[1] = 0.0
    for j in range(cap):
        to_rate[1] += after[j] * (adjoint[j + 1] - adjoint[j])  # a larger mean moves mass up by one
    for k in range(states):
        reach = adjoint[cap] * poisson[1, cap - k]
        for j in range(k, cap):
            reach += adjoint[j] * poisson[0, j - k]
        scratch[k] = reach
    to_before[0] = scratch[0]
    for n in range(1, states):
        to_rate[0] += before[n] * n * (scratch[1] - scratch[0])
        for k in range(states - n):
            scratch[k] = dies * scratch[k] + lives * scratch[k + 1]
        to_before[n] = scratch[0]
