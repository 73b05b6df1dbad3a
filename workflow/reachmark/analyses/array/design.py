"""Simulate a study with more tags or receivers, refit it, and see how far the estimates scatter."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import logit

from reachmark.analyses.array.hearing import detection_by_group, hearing
from reachmark.analyses.management.findings import known, with_interval
from reachmark.analyses.management.keys import AS_RUN, DesignOption
from reachmark.analyses.management.markov import ratio
from reachmark.analyses.management.sample import POINT, Sample
from reachmark.data.histories import Histories
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.inference.draws import Array
from reachmark.inference.fit import QUANTILES
from reachmark.inference.mle import check_mle
from reachmark.inference.optimiser import Optimiser
from reachmark.models.model import Model
from reachmark.study.fits import MleFit

FRONT = "reaches the front"
_EDGE = 1e-9
_NOTABLE_MISFIT = 0.02
_RESAMPLES = 200
# A refit that began at the truth would stay there wherever the data say nothing, and look exact.
_START_SD = 0.5


@dataclass(frozen=True)
class Design:
    """A study that could be run, and its truth."""

    model: Model
    theta: Array  # (P,)
    misfit: float  # the largest gap between a probability wanted and what the model's formulas allow


def design(sample: Sample, histories: Histories, spec: MultistateModel, option: DesignOption) -> Design:
    """The study of `histories` with the option's changes, and the sample's point estimates as its truth."""
    before = (
        np.zeros((len(histories.occasions), len(histories.states)))
        if histories.effort is None
        else histories.effort
    )
    added = np.array([option.add_receivers.get(state, 0.0) for state in histories.states])
    if (deaf := (added > 0) & ~before.any(axis=0)).any():
        raise ReachmarkError(
            f"{histories.states[deaf.argmax()]} never had a receiver, so nothing says how well one would "
            "hear there. Remove it from `add_receivers`."
        )
    after = before * option.receivers + added * (True if spec.effort else before > 0)
    changed = _with_tags(replace(histories, effort=after) if spec.effort else histories, option)
    model = build_multistate(changed, spec)
    check_mle(model, MleFit(model="design", method="mle"))

    wanted = np.full(len(model.labels), np.nan)
    for parameter, own in model.labels.groupby("parameter"):
        rows = sample.rows(str(parameter), own)
        wanted[own.index] = np.where(rows < 0, np.nan, sample.values[POINT, rows])
    detection = model.labels[model.labels["parameter"] == "detection"].dropna(axis=1)
    state = pd.Index(histories.states).get_indexer(detection["state"]) if "state" in detection else None
    if spec.effort and spec.effort.link == "logistic":
        rows = next(iter(detection_by_group(sample, histories, spec).values()))
        chance = hearing(sample, rows, before, spec).chance(after)[POINT]
        wanted[detection.index] = chance[histories.occasions.index.get_indexer(detection["time"]), state]
    elif spec.effort:
        wanted[detection.index] = np.nan  # it follows from the chance of each receiver
    elif before.any():
        gain = ratio(after.sum(axis=0), before.sum(axis=0))
        if state is None and np.nanmax(gain) - np.nanmin(gain) > 1e-9:
            raise ReachmarkError(
                f"detection '{spec.detection}' is the same in every state, so it cannot follow "
                "`add_receivers`. Use `receivers`, or a fit with `effort` or with `state` in that formula."
            )
        wanted[detection.index] = 1 - (1 - wanted[detection.index]) ** (
            np.nanmax(gain) if state is None else gain[state]
        )
    return Design(model, *_nearest_theta(model, wanted))


def _with_tags(histories: Histories, option: DesignOption) -> Histories:
    """An added animal is like a present one chosen at random, but is released in the state named."""
    count, added = len(histories.frequency), {state: n for state, n in option.add_tags.items() if n}
    more = histories.select(np.tile(np.arange(count), 1 + len(added)))
    more.frequency[:count] *= option.tags
    for k, (state, animals) in enumerate(added.items(), start=1):
        rows = k * count + np.arange(count)
        more.frequency[rows] *= animals / histories.frequency.sum()
        more.events[rows] = np.minimum(histories.events, 0)
        more.events[rows, histories.first] = histories.states.index(state) + 1
        more.removed[rows] = False
    return more


def _nearest_theta(model: Model, wanted: Array) -> tuple[Array, float]:
    """The theta whose estimates are nearest to those wanted (Q,), which are NaN where any will do."""
    used = np.isfinite(wanted) & ~model.is_fixed
    target = wanted[used].clip(_EDGE, 1 - _EDGE)
    weight = np.sqrt(target * (1 - target))

    def values(theta: Array) -> Array:
        return model.values(theta)[used].clip(1e-300, 1 - 1e-16)

    def jacobian(theta: Array) -> Array:
        value = values(theta)
        return model.jacobian(theta)[used] * (weight / (value * (1 - value)))[:, None]

    found = least_squares(
        lambda theta: weight * (logit(values(theta)) - logit(target)),
        np.zeros(model.size),
        jacobian,
        gtol=1e-13,
        max_nfev=200,
    )
    return found.x, float(np.abs(values(found.x) - target).max())


def refit_replicates(planned: Design, numbers: Iterable[int], seed: int) -> Array:
    """(n, P) a replicate depends only on the seed and its number, so jobs can share them out."""
    model, truth = planned.model, planned.theta
    typical = model.simulate(truth, np.random.default_rng([seed, 6]))
    unit, thetas = Optimiser(typical).scaled_at(truth).unit, []
    for number in numbers:
        rng = np.random.default_rng([seed, 7, number])
        optimiser = Optimiser(model.simulate(truth, rng), unit=unit)
        thetas.append(optimiser.run(rng.normal(truth, _START_SD), tolerance=1e-11).theta)
    return np.reshape(thetas, (len(thetas), model.size))


def scatter_tables(
    designs: Mapping[str, Design],
    thetas: Mapping[str, Array],
    at_front: Callable[[Sample], dict[str, Array]],
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scatter of each estimate in each design; and by parameter, its mean width against the study's own.

    `at_front` gives, for each group, the chance (D,) of reaching the front.
    """
    rng, details, widths = np.random.default_rng([seed, 8]), [], {}
    for name, planned in designs.items():
        model = planned.model
        values = model.values(np.vstack([planned.theta, planned.theta, thetas[name]]))
        reached = at_front(Sample(model.labels, values, np.zeros(len(model.labels), bool), False))
        derived = pd.DataFrame({"parameter": FRONT, "animals": list(reached)})
        labels = pd.concat([model.labels[~model.is_fixed], *[derived] * bool(reached)], ignore_index=True)
        values = np.column_stack([values[:, ~model.is_fixed], *reached.values()])
        truth, refits = values[POINT], values[2:]
        lower, upper = np.quantile(refits, QUANTILES, axis=0)
        error = refits - truth
        detail = labels.assign(
            truth=truth,
            lower=lower,
            upper=upper,
            bias=error.mean(axis=0),
            rmse=np.sqrt((error**2).mean(axis=0)),
        )
        details.append(detail.assign(option=name)[["option", *detail]])
        # Resampling the replicates shows how much of a difference is the luck of the simulation.
        resampled = (refits[rng.integers(len(refits), size=len(refits))] for _ in range(_RESAMPLES))
        spans = np.vstack(
            [upper - lower, *(np.diff(np.quantile(r, QUANTILES, axis=0), axis=0) for r in resampled)]
        )
        for parameter, own in labels.groupby("parameter", sort=False):
            widths[name, parameter] = spans[:, own.index].mean(axis=1)
    rows = []
    for (name, parameter), width in widths.items():
        relative = ratio(width, widths.get((AS_RUN, parameter), np.nan * width))
        animals = designs[name].model.sequences.weight.sum()
        rows.append(
            (
                name,
                round(animals),
                parameter,
                width[0],
                relative[0],
                *np.quantile(relative[1:], QUANTILES, method="nearest"),
            )
        )
    columns = ["option", "animals", "parameter", "width", "estimate", "lower", "upper"]
    return pd.concat(details, ignore_index=True), pd.DataFrame(rows, columns=columns)


def design_findings(narrowing: pd.DataFrame) -> Iterator[str]:
    for option, own in known(narrowing).groupby("option", sort=False):
        if option != AS_RUN:
            parts = "; ".join(f"{row['parameter']} {with_interval(row)}" for _, row in own.iterrows())
            yield f"With '{option}', the intervals have this share of their present width: {parts}."


def design_caveats(designs: Mapping[str, Design], spec: MultistateModel) -> Iterator[str]:
    yield "The studies are simulated from the fit, taken to be right. Real intervals may be wider."
    yield (
        "An interval is the range of the middle 95% of the refitted estimates. The interval on a share "
        "of the present width is the error of the simulation; more `replicates` narrow it."
    )
    yield "A move that the fit puts at 0 never happens in the simulations, so no design can find it."
    if not spec.effort:
        yield "The model has no `effort`, so added receivers are taken to hear animals independently."
    for name, planned in designs.items():
        if planned.misfit > _NOTABLE_MISFIT:
            yield f"The formulas cannot quite express '{name}': a probability is off by {planned.misfit:.2f}."
