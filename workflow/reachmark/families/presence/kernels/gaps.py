"""Forward filtering and backward sampling over the gaps between an animal's sightings.

A sighting says that the animal is Here, so its history falls into independent gaps. Gaps that begin alike
share their forward probabilities, which makes them a tree; without fixed effects it is one stem, as long as
the longest gap. The backward pass then moves counts of gaps by binomial draws. That is the same distribution
as sampling each occasion's state, at a cost that hardly grows with the length of the history.
"""

import math
from typing import NamedTuple

from reachmark.families.presence.kernels.variates import Array, binomial
from reachmark.kernels.jit import helper, kernel

DETECTION, STAY_HERE, STAY_AWAY, SURVIVAL = range(4)
INDIVIDUAL = 3  # the parameters before this one differ between animals
SEEN, UNSEEN = 1, 0
_TINY = 1e-100


class Gaps(NamedTuple):
    """H animals, N nodes, C cells (an animal's distinct probabilities), R rows of K fixed effects."""

    node_start: Array  # (H + 1,) each animal's first node is its root: just seen. Parents come first.
    parent: Array  # (N,)
    event: Array  # (N,) SEEN, UNSEEN, or -1 if nobody looked
    ends: Array  # (N,) how many gaps end here
    cell: Array  # (N, 4) the probabilities of the step that leads here
    cell_start: Array  # (4 H + 1,) by animal, then parameter
    cell_row: Array  # (C,)
    design: Array  # (R, K)
    offset: Array  # (R,)
    has_effects: Array  # (4,) for survival, whether animals die at all


class Work(NamedTuple):
    forward: Array  # (N, 4) Here, Away and Dead, and the logarithm of their scale
    count: Array  # type: ignore[assignment]  # (N, 3) gaps in each state
    chance: Array  # (C, 2) yes and no
    tally: Array  # (C, 2) successes and failures


@kernel
def set_odds(gaps: Gaps, coefficients: Array, odds: Array) -> None:
    """coefficients (K,) -> the factor (R,) by which each row multiplies an animal's odds."""
    for row in range(odds.size):
        total = gaps.offset[row]
        for j in range(coefficients.size):
            total += gaps.design[row, j] * coefficients[j]
        odds[row] = math.exp(min(max(total, -50.0), 50.0))


@kernel
def filter_forward(gaps: Gaps, work: Work, i: int, logits: Array, odds: Array) -> None:
    """Fill `chance` and `forward` for animal i, given logits (H, 3) and odds (R,)."""
    chance, forward, cell = work.chance, work.forward, gaps.cell
    for k in range(4):
        own = math.exp(min(max(logits[i, k], -100.0), 100.0)) if k < INDIVIDUAL else 1.0
        for c in range(gaps.cell_start[4 * i + k], gaps.cell_start[4 * i + k + 1]):
            ratio = own * odds[gaps.cell_row[c]]
            chance[c, 1] = 1.0 / (1.0 + ratio)
            chance[c, 0] = ratio * chance[c, 1]
            if k == SURVIVAL and not gaps.has_effects[SURVIVAL]:
                chance[c, 0], chance[c, 1] = 1.0, 0.0
    root = gaps.node_start[i]
    forward[root, 0], forward[root, 1], forward[root, 2], forward[root, 3] = 1.0, 0.0, 0.0, 0.0
    for node in range(root + 1, gaps.node_start[i + 1]):
        before = gaps.parent[node]
        h, a, s = cell[node, STAY_HERE], cell[node, STAY_AWAY], cell[node, SURVIVAL]
        was_here, was_away, scale = forward[before, 0], forward[before, 1], forward[before, 3]
        here = chance[s, 0] * (was_here * chance[h, 0] + was_away * chance[a, 1])
        away = chance[s, 0] * (was_here * chance[h, 1] + was_away * chance[a, 0])
        dead = forward[before, 2] + chance[s, 1] * (was_here + was_away)
        if gaps.event[node] == SEEN:
            here, away, dead = here * chance[cell[node, DETECTION], 0], 0.0, 0.0
        elif gaps.event[node] == UNSEEN:
            here *= chance[cell[node, DETECTION], 1]
        if 0.0 < here + away < _TINY:
            # The living set the scale, since a later sighting depends on them however few they are.
            factor = max(here + away, dead * _TINY * _TINY)
            here, away, dead, scale = here / factor, away / factor, dead / factor, scale + math.log(factor)
        forward[node, 0], forward[node, 1], forward[node, 2], forward[node, 3] = here, away, dead, scale


@kernel
def log_likelihood(gaps: Gaps, work: Work, i: int) -> float:
    """Of animal i, with its states summed out, after `filter_forward`."""
    forward, total = work.forward, 0.0
    for node in range(gaps.node_start[i] + 1, gaps.node_start[i + 1]):
        if gaps.ends[node] > 0.0:
            mass = forward[node, 0] + forward[node, 1] + forward[node, 2]
            total += gaps.ends[node] * (math.log(mass) + forward[node, 3])
    return total


@kernel
def log_likelihoods(gaps: Gaps, work: Work, logits: Array, odds: Array, out: Array) -> None:
    """Fill out (n, H) for n sets of logits (n, H, 3), given odds (R,)."""
    for i in range(out.shape[1]):
        for n in range(out.shape[0]):
            filter_forward(gaps, work, i, logits[n], odds)
            out[n, i] = log_likelihood(gaps, work, i)


@helper
def _split(count: float, yes: float, no: float, streams: Array, i: int) -> float:
    if count == 0.0 or yes == 0.0:
        return 0.0
    if no == 0.0:
        return count
    return float(binomial(int(count), yes, no, streams, i)) if streams.size else count * (yes / (yes + no))


@kernel
def sample_backward(gaps: Gaps, work: Work, i: int, streams: Array) -> None:
    """Fill `tally` for animal i from a draw of its states; with no streams, fill in its expectation."""
    chance, forward, count, tally, cell = work.chance, work.forward, work.count, work.tally, gaps.cell
    root, stop = gaps.node_start[i], gaps.node_start[i + 1]
    for c in range(gaps.cell_start[4 * i], gaps.cell_start[4 * i + 4]):
        tally[c, 0] = tally[c, 1] = 0.0
    for node in range(root, stop):
        count[node, 0] = count[node, 1] = count[node, 2] = 0.0
    for node in range(stop - 1, root, -1):
        here, away, dead = count[node, 0], count[node, 1], count[node, 2]
        ends = gaps.ends[node]
        if ends > 0.0:
            living = _split(ends, forward[node, 0] + forward[node, 1], forward[node, 2], streams, i)
            present = _split(living, forward[node, 0], forward[node, 1], streams, i)
            here, away, dead = here + present, away + (living - present), dead + (ends - living)
        if gaps.event[node] >= 0:
            tally[cell[node, DETECTION], 1 - gaps.event[node]] += here
        before = gaps.parent[node]
        h, a, s = cell[node, STAY_HERE], cell[node, STAY_AWAY], cell[node, SURVIVAL]
        was_here, was_away = forward[before, 0], forward[before, 1]
        stayed_here = _split(here, was_here * chance[h, 0], was_away * chance[a, 1], streams, i)
        stayed_away = _split(away, was_away * chance[a, 0], was_here * chance[h, 1], streams, i)
        died = _split(dead, (was_here + was_away) * chance[s, 1], forward[before, 2], streams, i)
        died_here = _split(died, was_here, was_away, streams, i)
        tally[h, 0] += stayed_here
        tally[h, 1] += away - stayed_away
        tally[a, 0] += stayed_away
        tally[a, 1] += here - stayed_here
        tally[s, 0] += here + away
        tally[s, 1] += died
        count[before, 0] += stayed_here + (away - stayed_away) + died_here
        count[before, 1] += stayed_away + (here - stayed_here) + (died - died_here)
        count[before, 2] += dead - died
