"""How a site changes between seasons, given its rates: one step of the forward recursion, and its adjoint.

`before` and `after` are state probabilities (W,), and `rate` is (R,). `adjoint` is that of `after`.
"""

import math

from reachmark.kernels.jit import helper, inlined
from reachmark.kernels.packing import Floats, Floats2

# Occupancy: bit k of a state says that species k is present. Rate `k * S + state` is the chance that it
# changes, by colonising or by dying out.


@inlined
def _shares(before: float, a: float, b: float) -> tuple[float, float, float, float]:
    """Those in which neither species changes, the first, the second, and both."""
    b_stays, b_changes = before * (1.0 - b), before * b
    return b_stays * (1.0 - a), b_stays * a, b_changes * (1.0 - a), b_changes * a


@inlined
def change_occupancy(before: Floats, rate: Floats, after: Floats, states: int) -> None:
    if states == 2:
        p, q = _shares(before[0], rate[0], 0.0), _shares(before[1], rate[1], 0.0)
        after[0], after[1] = p[0] + q[1], p[1] + q[0]
        return
    p, q = _shares(before[0], rate[0], rate[4]), _shares(before[1], rate[1], rate[5])
    r, s = _shares(before[2], rate[2], rate[6]), _shares(before[3], rate[3], rate[7])
    after[0], after[1] = p[0] + q[1] + r[2] + s[3], p[1] + q[0] + r[3] + s[2]
    after[2], after[3] = p[2] + q[3] + r[0] + s[1], p[3] + q[2] + r[1] + s[0]


@inlined
def _pull_back_shares(
    before: float, a: float, b: float, neither: float, first: float, second: float, both: float
) -> tuple[float, float, float]:
    """The adjoints of `before`, a and b."""
    b_stays, b_changes = neither + a * (first - neither), second + a * (both - second)
    to_a = before * ((1.0 - b) * (first - neither) + b * (both - second))
    return b_stays + b * (b_changes - b_stays), to_a, before * (b_changes - b_stays)


@inlined
def pull_back_occupancy(
    before: Floats, rate: Floats, adjoint: Floats, to_before: Floats, to_rate: Floats, states: int
) -> None:
    p, q, r, s = adjoint[0], adjoint[1], adjoint[2], adjoint[3]
    if states == 2:
        to_before[0], to_rate[0] = p + rate[0] * (q - p), before[0] * (q - p)
        to_before[1], to_rate[1] = q + rate[1] * (p - q), before[1] * (p - q)
        return
    to_before[0], to_rate[0], to_rate[4] = _pull_back_shares(before[0], rate[0], rate[4], p, q, r, s)
    to_before[1], to_rate[1], to_rate[5] = _pull_back_shares(before[1], rate[1], rate[5], q, p, s, r)
    to_before[2], to_rate[2], to_rate[6] = _pull_back_shares(before[2], rate[2], rate[6], r, s, p, q)
    to_before[3], to_rate[3], to_rate[7] = _pull_back_shares(before[3], rate[3], rate[7], s, r, q, p)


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
