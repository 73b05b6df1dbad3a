"""The checks that a fit in continuous time has of its own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from reachmark import limits
from reachmark.errors import ReachmarkError
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.continuous.model import Continuous, build_continuous
from reachmark.inference.checks.replicates import Events, replicate
from reachmark.inference.derived import Deriver
from reachmark.inference.findings import Finding
from reachmark.inference.labels import describe, label_columns
from reachmark.inference.optimiser import Optimiser
from reachmark.models.parameter import Array
from reachmark.models.rates import MOVEMENT_RATE
from reachmark.notes import Doubt
from reachmark.words import p_value, percent

_STEP = 1e-5
_TOO_SPREAD, _FEWEST_ANIMALS = 2.0, 10  # at twice the variance, a 95% interval covers 83%
_REPLICATES, _TOO_MANY_MOVES = 40, 1.15


def spread_between_animals(model: Continuous, deriver: Deriver, c_hat: float) -> Finding:
    """The sandwich variance by animal, over the model's. A few fish that cross a boundary again and again are
    not as many independent moves."""
    rows = np.flatnonzero(model.labels["parameter"].isin(["mortality_rate", MOVEMENT_RATE]) & ~model.is_fixed)
    if not deriver.has_peak or len(model.tracks.state) < _FEWEST_ANIMALS or not rows.size:
        return Finding(pd.DataFrame(columns=["parameter", "variance_ratio"]), {})
    peak, quality = deriver.peak, deriver.quality
    shifts = _STEP * np.eye(model.size)
    scores = np.array(
        [
            model.log_likelihood_by_history(peak + h) - model.log_likelihood_by_history(peak - h)
            for h in shifts
        ]
    ) / (2 * _STEP)
    rows = rows[quality.status[rows] == "estimated"]
    by_animal = quality.logit_jacobian[rows] @ quality.covariance @ scores / np.sqrt(c_hat)
    table = (
        label_columns(model.labels.iloc[rows])
        .dropna(axis=1, how="all")
        .assign(variance_ratio=np.sum(by_animal**2, axis=1) / quality.logit_se[rows] ** 2)
    )
    wide = table[table["variance_ratio"] > _TOO_SPREAD * c_hat]
    if wide.empty:
        return Finding(table, {})
    worst, ratio = wide["variance_ratio"].idxmax(), wide["variance_ratio"].max()
    text = (
        "Animals differ more than the model allows, as when a few cross one boundary again and again. The "
        f"interval of {describe(model.labels.loc[worst])} should be {np.sqrt(ratio / c_hat):.1f} times as "
        f"wide. `spread.csv` has the other rates. Set `c_hat: {ratio:.2g}` for maximum likelihood, or fit a "
        "multistate model, which counts one move an occasion."
    )
    return Finding(table, {}, [Doubt("animals differ", text)])


def transients(model: Continuous, deriver: Deriver, spec: ContinuousModel, c_hat: float) -> Iterator[Doubt]:
    """The same model with a rate of its own for death in the first unit of time after release."""
    terms = str(spec.survival).strip().removeprefix("~").strip()
    if not deriver.has_peak or "since_release" in terms or "mortality_rate" in spec.fixed:
        return
    formula = f"~ {f'{terms} + ' * (terms != '1')}I(since_release == 0)"
    try:
        rival = build_continuous(model.periods.histories, spec.model_copy(update={"survival": formula}))
    except ReachmarkError:  # it is beyond a limit
        return
    start = np.zeros(rival.size)
    for old, new in zip(model.parameters, rival.parameters, strict=True):
        is_same = old.name != "mortality_rate"
        start[new.columns] = deriver.peak[old.columns] if is_same else rival.possible(0 * start)[new.columns]
    best = Optimiser(rival).scaled_at(start).run(start, tolerance=1e-10)
    gain = (-2 * model.log_likelihood(deriver.peak)[0] - best.neg2loglik) / c_hat
    if (p := float(chdtrc(1, max(gain, 0)))) < limits.RIVAL:
        is_later = (rival.labels["parameter"] == "survival") & (rival.labels["since_release"] != "0")
        before = model.values(deriver.peak)[model.labels["parameter"] == "survival"].mean()
        after = rival.values(best.theta)[is_later].mean()
        yield Doubt(
            "transients",
            f"Animals vanish at another rate just after release than later ({p_value(p)}). Allowing for it "
            f"moves later survival from {percent(before)} to {percent(after)}. Give the continuous model "
            f'`survival: "{formula}"`.',
        )


def quick_returns(model: Continuous, theta: Array, rng: np.random.Generator) -> Iterator[Doubt]:
    """A fish that lingers at a boundary crosses it often and gets nowhere. The rates count every crossing."""

    def changed(events: Events) -> float:
        moved = events.has_next & (events.event != np.roll(events.event, -1))
        return moved.sum() / max(events.has_next.sum(), 1)

    seen = changed(Events.of(model.sequences))
    expected = [changed(events) for events in replicate(model, np.tile(theta, (_REPLICATES, 1)), rng)]
    if seen < min(expected) and seen * _TOO_MANY_MOVES < np.mean(expected):
        yield Doubt(
            "quick returns",
            f"Animals turn back soon after a move. Cut into occasions, {percent(seen)} of sightings are in a "
            f"new state, where the continuous model expects {percent(float(np.mean(expected)))}. So "
            "`movement`, and all that follows from it, overstates how far they get. Use a multistate model "
            "for that, or draw the states' limits where animals do not linger.",
        )
