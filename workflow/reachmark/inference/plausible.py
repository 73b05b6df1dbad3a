"""Plausible values of an MLE's parameters: the draws from which every derived quantity takes its interval.

The bootstrap alone will not do. A move that was never seen never happens in a replicate, and one seen once
or twice happens too seldom. For k events the exact lower limit is that of k, and the upper that of k + 1.
So half of the draws give each rare event one more occurrence, as the mid-p interval does. They are the same
half for all, so that a route of several unseen moves is open in some draws and shut in others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.special import expit, logit, softmax

from reachmark.inference.draws import Array
from reachmark.inference.estimability import WALD_FAILS, Estimability, row_mass
from reachmark.inference.intervals import QUANTILES
from reachmark.inference.log_odds import LogOdds, row_of, way_back
from reachmark.models.model import Model
from reachmark.study.fits import FEWEST_REPLICATES

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 200
_MOST_NUMBERS = 2_000_000
_RARE = 30  # events; one more would hardly move the limits
_AT_LIMIT = -np.log(2 * QUANTILES[0])  # the further occurrences that 2.5% of the draws exceed
_ANY_VALUE = 2.5  # logits: the spread of what no data inform
_SMALL = 1e-4


@dataclass(frozen=True)
class _Event:
    """Something that was seldom or never seen: a move, a death, a missed detection."""

    log_odds: LogOdds
    direction: Array  # (P,) adds 1 to the log-odds
    size: float  # the log of the odds that one more occurrence adds
    limit: float  # the log-odds that the draws must reach, or NaN


def plausible_thetas(
    model: Model, best: Array, quality: Estimability, limits: Array, replicates: Array, seed: int
) -> Array:
    """(D, P) around the maximum `best`, from the bootstrap's replicates (B, P) if there are enough, and else
    from the covariance. limits (Q, 2) are the probabilities' profile limits, or NaN."""
    rng = np.random.default_rng([seed, 8])
    count = int(np.clip(_MOST_NUMBERS // (len(model.slots) + model.size), _FEWEST_DRAWS, _MOST_DRAWS))
    if len(replicates) >= FEWEST_REPLICATES:
        count = max(count, len(replicates))
        around = replicates[np.arange(count) * len(replicates) // count]
        thetas = _stretched(model, best, around, np.sqrt(quality.c_hat), quality.flat)
    else:
        variance, axes = np.linalg.eigh(quality.covariance)
        normal = rng.standard_normal((count, model.size)) * np.sqrt(variance.clip(0, WALD_FAILS**2)) @ axes.T
        thetas = _stretched(model, best, best + _SMALL * normal, 1 / _SMALL, quality.flat)
    if (unknown := quality.status == "uninformed").any():
        free = orth(quality.logit_jacobian[unknown].T)
        thetas += (rng.normal(0, _ANY_VALUE, (count, free.shape[1])) - thetas @ free) @ free.T
    return _with_one_more(thetas, _rare_events(model, best, quality, limits), rng)


def _stretched(model: Model, best: Array, thetas: Array, factor: float, flat: Array) -> Array:
    """`factor` times as far from the maximum. A probability with a parameter of its own moves as its square
    root, whose error does not depend on its size; a formula's coefficients move as they are."""
    away = thetas - best
    stretched = thetas + (factor - 1) * (away - away @ flat @ flat.T)
    for row in (row for parameter in model.parameters for row in parameter.free_rows):
        own = slice(row.start, row.stop)
        centre, roots = (np.sqrt(softmax(np.insert(t[..., own], 0, 0.0, -1), -1)) for t in (best, thetas))
        logs = 2 * np.log((centre + factor * (roots - centre)).clip(1e-6))
        stretched[:, own] = logs[:, 1:] - logs[:, :1]
    return stretched


def _rare_events(model: Model, best: Array, quality: Estimability, limits: Array) -> list[_Event]:
    is_free = np.zeros(model.size, dtype=bool)
    for row in (row for parameter in model.parameters for row in parameter.free_rows):
        is_free[row.start : row.stop] = True
    rows, links = row_of(model, model.slots), model.links
    usable = np.isin(quality.status, ["estimated", "boundary"]) & (links.exponent[rows] == 1)
    usable &= np.diff(links.row_start)[rows] > 1  # the others follow from rates
    usable &= (quality.status == "boundary") | (quality.logit_se**2 > quality.c_hat / _RARE)
    events: dict[int, _Event] = {}
    shares = limits[usable] / row_mass(model)[usable, None]
    for k, (lower, upper) in zip(np.flatnonzero(usable), shares, strict=True):
        slot, (start, stop) = int(model.slots[k]), map(int, links.row_start[rows[k] : rows[k] + 2])
        log_odds = LogOdds.of(model, slot)
        if (value := float(log_odds.at(best))) > 0:
            if stop - start > 2:
                continue  # the rest of its row are the rare ones
            slot, value, upper = start + stop - 1 - slot, -value, 1 - lower
            log_odds = LogOdds.of(model, slot)
        if slot in events or not log_odds.design.any():
            continue
        limit = float(logit(np.clip(upper, 1e-12, 0.999)))
        if is_free[log_odds.columns].all():
            direction = np.zeros(model.size)
            direction[log_odds.columns] = -np.linalg.pinv(log_odds.design).sum(axis=1).round(9)
        elif np.isnan(limit):
            continue  # the formula pools it with others
        else:
            direction = way_back(np.where(is_free, 0.0, log_odds.gradient(best)), quality.flat)
        if np.isnan(limit):
            # With k events in n, the logit's variance is n / (k (n - k)), and one more adds 1 / (n - k).
            size = np.log(expit(value) * quality.logit_se[k] ** 2)
        else:
            size = limit - np.log(_AT_LIMIT)
        events[slot] = _Event(log_odds, direction, size, limit)
    return list(events.values())


def _with_one_more(thetas: Array, events: list[_Event], rng: np.random.Generator) -> Array:
    # Events that share a coefficient happen together, so the likeliest stands for them.
    distinct: dict[bytes, _Event] = {}
    for event in sorted(events, key=lambda event: np.nan_to_num(event.limit, nan=-np.inf)):
        distinct[((event.direction / np.abs(event.direction).max()).round(3) + 0.0).tobytes()] = event
    events = list(distinct.values())
    half = rng.permutation(len(thetas))[: len(thetas) // 2]
    # The exponential's own quantiles, in a new order for each event, have no Monte Carlo error.
    amounts = np.log(-np.log((np.arange(len(half)) + 0.5) / len(half)))
    added = [event.size + rng.permutation(amounts) for event in events]
    # The events of a row crowd each other out, so their sizes are corrected until each reaches its limit.
    for _ in range(4 if any(np.isfinite(event.limit) for event in events) else 1):
        moved, opened = thetas.copy(), thetas[half]
        for event, more in zip(events, added, strict=True):
            now, along = event.log_odds.at(opened), np.flatnonzero(np.abs(event.direction) > 1e-9)
            opened[:, along] += np.outer(np.logaddexp(now, more) - now, event.direction[along])
        moved[half] = opened
        for event, more in zip(events, added, strict=True):
            if np.isfinite(event.limit):
                more += np.clip(event.limit - np.quantile(event.log_odds.at(moved), QUANTILES[1]), -1, 1)
    return moved
