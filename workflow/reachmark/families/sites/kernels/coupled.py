"""Sites whose rates depend on their neighbours, through forward conditional states (Yackulic et al. 2020).

The forward recursion takes all H sites through one season at a time. Before the first, every site is empty,
so the initial distribution is one more step.
"""

import math
from typing import Any, NamedTuple

from reachmark.families.sites.kernels.changes import (
    change_abundance,
    change_occupancy,
    pull_back_abundance,
    pull_back_occupancy,
)
from reachmark.kernels.exponential import exp_in_place
from reachmark.kernels.forward_backward import observe, pull_back_observations
from reachmark.kernels.jit import c_function, helper, inlined
from reachmark.kernels.lanes import LANES, load, splat, store, times, times_plus, total
from reachmark.kernels.likelihood import unpack_program
from reachmark.kernels.links import Links
from reachmark.kernels.packing import Floats, Floats2, Floats3, Indices, Indices3, Integers3, unpacker
from reachmark.kernels.tables import Table


class Coupled(NamedTuple):
    """Season t is row t + 1 of `filtered`, and row t of everything else. See `changes.py` for the R rates."""

    counts_animals: Indices  # (1,) 1 for abundance, 0 for occupancy
    # The slots of a rate's predictor: two to add, and the slope on the covariate. They are parts, since far
    # fewer of those differ.
    parts: Indices3  # (T, 3 * R, H)
    follows: Indices  # (R,) which of the K covariates
    amount: Floats2  # (K, W) what each state adds to a covariate: a species' presence, or the animals
    # Each site's neighbours in compressed sparse rows. With none, all sites are each site's neighbours.
    neighbour_start: Indices  # (H + 1,)
    neighbour: Indices
    is_given: Indices  # (1,) 1 takes `covariate` as data
    emission: Integers3  # (H, T, V)
    # Workspace
    covariate: Floats3  # (T, K, H) the neighbours' mean amount in the season before
    rate: Floats3  # (T, R, H)
    predicted: Floats3  # (T, H, W)
    filtered: Floats3  # (T + 1, H, W) starting with every site empty
    inverse_scale: Floats2  # (T, H)
    adjoint: Floats2  # (H + 1, W) of one season's `filtered`, then of one site's `predicted`
    own: Floats2  # (K, H) each site's amount, or its adjoint
    covariate_adjoint: Floats2  # (K, H)
    rate_adjoint: Floats2  # (R, H)
    poisson: Floats2  # (3, W)
    before_visit: Floats2  # (V, LANES)
    scratch: Floats  # (W,)
    by_site: Floats  # (H,) the log-likelihood
    product: Floats  # (H,) the part of the likelihood whose logarithm is not yet taken


_unpack = unpacker(Coupled)


@helper
def _average_neighbours(c: Coupled, t: int) -> None:
    sites, filtered = c.own.shape[1], c.filtered[t]
    for k in range(c.own.shape[0]):
        own, covariate = c.own[k], c.covariate[t, k]
        if not c.neighbour.size:
            summed = splat(0.0)
            for block in range(0, filtered.shape[1], LANES):
                for h in range(sites):
                    summed = times_plus(load(c.amount, k, block), load(filtered, h, block), summed)
            mean = total(summed) / sites
            for h in range(sites):
                covariate[h] = mean
            continue
        for h in range(sites):
            own[h] = 0.0
            for block in range(0, filtered.shape[1], LANES):
                own[h] += total(times(load(c.amount, k, block), load(filtered, h, block)))
        for h in range(sites):
            start, stop, nearby = c.neighbour_start[h], c.neighbour_start[h + 1], 0.0
            for n in range(start, stop):
                nearby += own[c.neighbour[n]]
            covariate[h] = nearby / (stop - start)


@helper
def _pull_back_neighbours(c: Coupled) -> None:
    sites = c.own.shape[1]
    for k in range(c.own.shape[0]):
        own, everywhere = c.own[k], 0.0
        for h in range(0 if c.neighbour.size else sites):
            everywhere += c.covariate_adjoint[k, h]
        for h in range(sites):
            own[h] = everywhere / sites
        for h in range(sites if c.neighbour.size else 0):
            start, stop = c.neighbour_start[h], c.neighbour_start[h + 1]
            for n in range(start, stop):
                own[c.neighbour[n]] += c.covariate_adjoint[k, h] / (stop - start)
        for block in range(0, c.adjoint.shape[1], LANES):
            amount = load(c.amount, k, block)
            for h in range(sites):
                store(c.adjoint, h, block, times_plus(splat(own[h]), amount, load(c.adjoint, h, block)))


@helper
def _set_rates(c: Coupled, t: int, links: Links) -> None:
    slots = links.probability
    for r in range(c.rate.shape[1]):
        rate, covariate, is_mean = c.rate[t, r], c.covariate[t, c.follows[r]], c.counts_animals[0] and r == 1
        like, difference, slope = c.parts[t, 3 * r], c.parts[t, 3 * r + 1], c.parts[t, 3 * r + 2]
        sign = 1.0 if is_mean else -1.0
        for h in range(rate.size):
            rate[h] = sign * (slots[like[h]] + slots[difference[h]] + slots[slope[h]] * covariate[h])
        exp_in_place(rate)
        for h in range(0 if is_mean else rate.size):
            rate[h] = 1.0 / (1.0 + rate[h])


@inlined
def _add_at(sums: Floats, places: Indices, values: Floats) -> None:
    """Sites often share a slot, and a sum that stays in a register need not wait for memory."""
    place, pending = places[0], 0.0
    for h in range(places.size):
        if places[h] != place:
            sums[place] += pending
            place, pending = places[h], 0.0
        pending += values[h]
    sums[place] += pending


@helper
def _pull_back_rates(c: Coupled, t: int, links: Links) -> None:
    for k in range(c.own.shape[0]):
        for h in range(c.own.shape[1]):
            c.covariate_adjoint[k, h] = 0.0
    for r in range(c.rate.shape[1]):
        rate, slope, k = c.rate[t, r], c.rate_adjoint[r], c.follows[r]
        of_mean = 0.0 if c.counts_animals[0] and r == 1 else 1.0
        for h in range(rate.size):
            slope[h] *= rate[h] * (1.0 - of_mean * rate[h])
        _add_at(links.adjoint, c.parts[t, 3 * r], slope)
        _add_at(links.adjoint, c.parts[t, 3 * r + 1], slope)
        for h in range(rate.size):
            c.covariate_adjoint[k, h] += slope[h] * links.probability[c.parts[t, 3 * r + 2, h]]
            slope[h] *= c.covariate[t, k, h]
        _add_at(links.adjoint, c.parts[t, 3 * r + 2], slope)


@helper
def _forward(c: Coupled, t: int, vectors: Table, states: int) -> bool:
    """Whether the season's observations are possible."""
    predicted, filtered, width = c.predicted[t], c.filtered[t + 1], c.scratch.size
    for h in range(predicted.shape[0]):
        if c.counts_animals[0]:
            change_abundance(c.filtered[t, h], c.rate[t, :, h], predicted[h], states, c.poisson, c.scratch)
        else:
            change_occupancy(c.filtered[t, h], c.rate[t, :, h], predicted[h], states)
    for h in range(predicted.shape[0]):
        scale = 0.0
        for block in range(0, width, LANES):
            mass = observe(load(predicted, h, block), c.emission, h, t, vectors, block)
            store(filtered, h, block, mass)
            scale += total(mass)
        if not scale > 0.0:
            c.by_site[h] = -math.inf
            return False
        c.inverse_scale[t, h] = 1.0 / scale
        for block in range(0, width, LANES):
            store(filtered, h, block, times(load(filtered, h, block), splat(1.0 / scale)))
        if c.product[h] * scale < 1e-250:
            c.by_site[h], c.product[h] = c.by_site[h] + math.log(c.product[h]), 1.0
        c.product[h] *= scale
    return True


@helper
def _backward(c: Coupled, t: int, vectors: Table, states: int) -> None:
    predicted, filtered, width, sites = c.predicted[t], c.filtered[t + 1], c.scratch.size, c.own.shape[1]
    for h in range(sites):
        mean = 0.0
        for block in range(0, width, LANES):
            mean += total(times(load(c.adjoint, h, block), load(filtered, h, block)))
        inverse = c.inverse_scale[t, h]
        for block in range(0, width, LANES):
            # Through the normalising, and the 1 from the logarithm of the scale itself.
            adjoint = times_plus(load(c.adjoint, h, block), splat(inverse), splat((1.0 - mean) * inverse))
            mass = load(predicted, h, block)
            store(
                c.adjoint,
                sites,
                block,
                pull_back_observations(adjoint, mass, c.emission, h, t, vectors, block, c.before_visit),
            )
        before, rate, after = c.filtered[t, h], c.rate[t, :, h], c.adjoint[sites]
        to_rate = c.rate_adjoint[:, h]
        if c.counts_animals[0]:
            pull_back_abundance(
                before, rate, predicted[h], after, c.adjoint[h], to_rate, states, c.poisson, c.scratch
            )
        else:
            pull_back_occupancy(before, rate, after, c.adjoint[h], to_rate, states)


def _log_likelihood(program: int, arrays: int) -> float:
    p, c = unpack_program(program), _unpack(arrays)
    states, seasons, sites = int(p.states[0]), c.rate.shape[0], c.rate.shape[2]
    for h in range(sites):
        c.by_site[h], c.product[h] = 0.0, 1.0
        for state in range(c.scratch.size):
            c.adjoint[h, state] = 0.0
    for t in range(seasons):
        if not c.is_given[0]:
            _average_neighbours(c, t)
        _set_rates(c, t, p.links)
        if not _forward(c, t, p.vectors, states):
            return -math.inf
    for t in range(seasons - 1, -1, -1):
        _backward(c, t, p.vectors, states)
        _pull_back_rates(c, t, p.links)
        if not c.is_given[0]:
            _pull_back_neighbours(c)
    log_likelihood = 0.0
    for h in range(sites):
        c.by_site[h] += math.log(c.product[h])
        log_likelihood += c.by_site[h]
    return log_likelihood


def coupled_function() -> Any:
    return c_function(_log_likelihood)
