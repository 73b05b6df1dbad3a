"""The correction for tags that fail on the way (after Townsend et al. 2006).

Townsend's mean of the tags' survival over the fish heard is too high, since the slow fish whose tags failed
are missing from it. Weighting each fish by the inverse of its tag's chance of working puts them back.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import logit

from reachmark.families.migration.design import Passing
from reachmark.inference.intervals import QUANTILES, Z
from reachmark.kernels.trials import Trials
from reachmark.models.formula import parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.parameter import ONE, ZERO, Array, Cells
from reachmark.models.trials import NO_TRIALS
from reachmark.notes import Doubt
from reachmark.words import percent

_REPLICATES = 200
_LEAST_WORKING = 0.05  # no fish stands for more than twenty
_NEGLIGIBLE = 1e-3
# A standard normal error is held as a logit of ten times less, which so many even trials pin down.
_TRIES, _LOGIT_SD = 400, 0.1


@dataclass(frozen=True)
class Correction:
    slots: Array  # (H, R, 2) of a tag's failing and lasting in each reach
    trials: Trials = NO_TRIALS
    table: pd.DataFrame | None = None
    numbers: dict[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def fit_weibull(days: Array, censored: Array, weights: Array, exact: bool = False) -> Array:
    """Shape, threshold and scale (B, 3), for each row of weights (B, n). A shape below 1 would have no
    maximum."""
    failed = weights * ~censored
    first = np.where(failed > 0, days, np.inf).min(axis=1)

    def profile(threshold: Array) -> tuple[Array, Array, Array]:
        """(B,) thresholds -> the log-likelihood, shape and scale."""
        log_age = np.log((days - threshold[:, None]).clip(1e-12) / days.max())
        deaths = failed.sum(axis=1)
        mean_log, shape = (failed * log_age).sum(axis=1) / deaths, np.full(len(weights), 2.0)
        for _ in range(25):
            power = weights * np.exp(shape[:, None] * (log_age - log_age.max(axis=1, keepdims=True)))
            centre, square = ((power * log_age**k).sum(axis=1) / power.sum(axis=1) for k in (1, 2))
            step = (1 / shape + mean_log - centre) / (1 / shape**2 + square - centre**2)
            shape = (shape + step).clip(shape / 2, 200).clip(1)
            if np.abs(step[(shape > 1) & (shape < 200)]).max(initial=0) < 1e-7:
                break
        log_scale = np.log((weights * np.exp(shape[:, None] * log_age)).sum(axis=1) / deaths) / shape
        value = deaths * (np.log(shape) - shape * log_scale + (shape - 1) * mean_log - 1)
        return value, shape, np.exp(log_scale) * days.max()

    gaps = np.geomspace(1e-3, 1, 16)
    best = np.array([profile(first * (1 - gap))[0] for gap in gaps]).argmax(axis=0)
    gap = gaps[best]
    if exact:
        bounds = gaps[max(best[0] - 1, 0)], gaps[min(best[0] + 1, len(gaps) - 1)]
        found = minimize_scalar(
            lambda x: -profile(first * (1 - x))[0][0], bounds=bounds, options={"xatol": 1e-9}
        )
        gap = np.array([found.x])
    _, shape, scale = profile(first * (1 - gap))
    return np.column_stack([shape, first * (1 - gap), scale])


def _curves(tests: pd.DataFrame, kind: str, weights: Array) -> tuple[Callable[[Array], Array], Array | None]:
    """ages (n,) -> (B, n) the chance of still working. The first row of weights (B, tags) is the study's
    own."""
    tests = tests.reset_index(drop=True)
    days, censored = tests["days"].to_numpy(), tests["censored"].to_numpy()
    if kind == "weibull":
        fits = np.vstack(
            [fit_weibull(days, censored, weights[:1], True), fit_weibull(days, censored, weights[1:])]
        )
        shape, threshold, scale = fits.T[:, :, None]
        return lambda ages: np.exp(-(((ages - threshold).clip(0) / scale) ** shape)), fits[0]
    order = np.lexsort([censored, days])
    left = weights[:, order][:, ::-1].cumsum(axis=1)[:, ::-1]
    steps = np.cumprod(1 - weights[:, order] * ~censored[order] / left, axis=1)
    steps = np.column_stack([np.ones(len(steps)), steps])
    return lambda ages: steps[:, np.searchsorted(days[order], ages)], None


def correct_for_tag_life(links: LinkBuilder, passing: Passing, groups: pd.DataFrame, kind: str) -> Correction:
    histories, route = passing.histories, passing.route
    slots = np.tile([ZERO, ONE], (len(groups), len(route.reaches), 1))
    if histories.tag_life is None or kind == "ignored":
        return Correction(slots)
    # The Bayesian bootstrap keeps every tag in each replicate, so that each has a curve.
    rng, tests = np.random.default_rng(0), histories.tag_life
    of_tags, of_fish = (
        np.vstack([np.ones(size), rng.exponential(size=(_REPLICATES, size))])
        for size in (len(tests), len(groups))
    )
    curve, weibull = _curves(tests, kind, of_tags)
    age = histories.by_place["arrival"] - histories.by_place["activation"]
    is_heard = ~np.isnan(age)
    cases, lasting = [], []
    for _, members in groups.groupby(list(groups), observed=True).indices.items():
        for r, reach in enumerate(route.reaches):
            origin, line = map(route.places.index, reach)
            if not passing.leaves[members, origin].any() or reach in route.lines.pairs:
                continue
            fish = members[is_heard[members, origin] & is_heard[members, line]]
            if not len(fish):  # those of the other groups, or else none, stand in
                fish = np.flatnonzero(is_heard[:, origin] & is_heard[:, line])
            before, after = (curve(age[fish, s]).clip(_LEAST_WORKING) for s in (origin, line))
            stands_for = (of_fish[:, fish] * np.maximum(before / after, 1)).sum(axis=1)
            lasting.append(of_fish[:, fish].sum(axis=1) / stands_for if len(fish) else np.ones(len(of_fish)))
            cases.append((members, r))
    chances = np.transpose(lasting)
    own, trials = _with_uncertainty(links, chances)
    for (members, r), pair in zip(cases, own, strict=True):
        slots[members, r] = pair
    table = groups.iloc[[members[0] for members, _ in cases]].reset_index(drop=True)
    table[["origin", "destination"]] = [route.reaches[r] for _, r in cases]
    table["estimate"] = chances[0]
    table["lower"], table["upper"] = np.quantile(chances, QUANTILES, axis=0)
    numbers: dict[str, object] = {"curve": kind.replace("weibull", "Weibull"), "tags": len(tests)}
    if weibull is not None:
        numbers |= dict(zip(("shape", "threshold", "scale"), weibull.tolist(), strict=True))
    ages = age[is_heard & passing.ahead]
    observed = _curves(tests, "empirical", of_tags[:1])[0]
    return Correction(
        slots, trials, table, numbers, tuple(_doubts(ages, curve(ages)[0], observed(ages)[0], tests))
    )


def _with_uncertainty(links: LinkBuilder, chances: Array) -> tuple[Array, Trials]:
    """Slots (n, 2) for chances (B, n), whose first row is the estimate and whose others are its replicates.

    Their logits are the estimate plus a few shared normal errors, which become parameters of the model.
    """
    low = np.quantile(chances, QUANTILES[0], axis=0)
    slots = np.array([[links.constant(1 - q), links.constant(q)] for q in chances[0].tolist()])
    if not (uncertain := chances[0] - low > _NEGLIGIBLE).any():
        return slots, NO_TRIALS
    centre = logit(np.minimum(chances[0], 1 - 0.1 * (1 - low))[uncertain])
    values, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(chances[:, uncertain].T)))
    shared = (axes * np.sqrt(values.clip(0)))[:, values > 0.02]
    shared /= np.linalg.norm(shared, axis=1, keepdims=True)
    count = shared.shape[1]
    design = np.vstack([shared * ((centre - logit(low[uncertain])) / Z / _LOGIT_SD)[:, None], np.eye(count)])
    names = [f"error{k + 1}" for k in range(count)]
    unfixed = np.full((len(design), 2), np.nan)
    cells = Cells(
        "tag_life",
        parse_formula(f"~ 0 + {' + '.join(names)}"),
        pd.DataFrame(np.repeat(design, 2, axis=0), columns=names),
        np.zeros(len(design), int),
        unfixed,
        names[:1],
        np.zeros(unfixed.shape, bool),
        offset=np.append(centre, np.zeros(count)),
    )
    added = links.add(cells)
    links.labels.pop()  # it has no estimates of its own
    slots[uncertain] = added[:-count]
    return slots, Trials(added[-count:], np.full((count, 2), _TRIES / 2))


def _doubts(ages: Array, fitted: Array, observed: Array, tests: pd.DataFrame) -> Iterator[Doubt]:
    """ages (n,) are those of the tags at every passage."""
    if not len(ages):
        return
    if (share := (fitted < 0.5).mean()) > 0.02 or (ages > tests["days"].max()).mean() > 0.01:
        late = max(share, (ages > tests["days"].max()).mean())
        yield Doubt(
            "tag life",
            f"{percent(late)} of passages come when most test tags had failed. Slower fish than those were "
            "lost altogether, and no correction can restore them, so survival is too low in the later "
            "reaches. Or the test tags are unlike those in the fish.",
        )
    # Dvoretzky, Kiefer and Wolfowitz's bound, at 5%.
    if (gap := np.abs(fitted - observed).max()) > np.sqrt(np.log(40) / (2 * len(tests))):
        yield Doubt(
            "tag life",
            f"The Weibull curve misses the test tags by up to {percent(gap)} at the ages when fish passed. "
            "Set `tag_life: empirical`.",
        )
