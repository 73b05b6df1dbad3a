"""What follows from a fit in continuous time, and the checks that are its own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from reachmark import limits
from reachmark.errors import ReachmarkError
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.continuous.model import Continuous, build_continuous
from reachmark.families.continuous.whereabouts import whereabouts
from reachmark.inference.checks.predictive import check_at_maximum
from reachmark.inference.derived import Deriver
from reachmark.inference.estimability import assess
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import describe, index_columns, label_columns
from reachmark.inference.optimiser import Optimiser
from reachmark.models.parameter import Array
from reachmark.models.rates import MOVEMENT_RATE
from reachmark.notes import Doubt
from reachmark.words import number, p_value, percent, with_interval

_STEP = 1e-5
_TOO_SPREAD, _FEWEST_ANIMALS = 2.0, 10  # at twice the variance, a 95% interval covers 83%


def derive(
    model: Continuous, fit: Fit, spec: ContinuousModel, rng: np.random.Generator, c_hat: float
) -> dict[str, Finding]:
    assert fit.draws is not None
    deriver, best = Deriver(model, fit, c_hat), fit.draws.maximum_theta
    theta = np.median(fit.draws.pooled()[1], axis=0) if best is None else best
    _add_residence_times(model, deriver)
    found = {
        "whereabouts": Finding(whereabouts(model, theta, spec.dates), {}),
        "spread": _spread(model, deriver, c_hat),
    }
    found["spread"].notes.extend(_transients(model, deriver, spec, c_hat))
    return found | ({} if best is None else {"predictive": check_at_maximum(model, best, rng)})


def _rows(model: Continuous, parameter: str) -> pd.DataFrame:
    own = model.labels[model.labels["parameter"] == parameter]
    return own[index_columns(own)].assign(parameter="residence_time").reset_index(names=parameter)


def _add_residence_times(model: Continuous, deriver: Deriver) -> None:
    """The mean stay in a state, until the animal leaves or dies, if the rates stayed as they are."""
    if (moves := _rows(model, MOVEMENT_RATE)).empty:
        return
    moves = moves.drop(columns="destination").rename(columns={"origin": "state"})
    table = moves.merge(_rows(model, "mortality_rate"))
    names = list(table.columns.drop([MOVEMENT_RATE, "mortality_rate"]))
    stay = table.groupby(names, sort=False).ngroup().to_numpy()
    first = np.unique(stay, return_index=True)[1]

    def times(thetas: Array) -> Array:
        values = model.values(thetas)
        leaving = values[:, table[MOVEMENT_RATE]] @ (stay[:, None] == np.arange(len(first)))
        return 1 / (leaving + values[:, table["mortality_rate"].iloc[first]]).clip(1e-12)

    deriver.add(table[names].iloc[first], times, is_rate=True)


def _spread(model: Continuous, deriver: Deriver, c_hat: float) -> Finding:
    """The sandwich variance by animal, over the model's. A few fish that cross a boundary again and again are
    not as many independent moves."""
    rows = np.flatnonzero(model.labels["parameter"].isin(["mortality_rate", MOVEMENT_RATE]) & ~model.is_fixed)
    if not deriver.has_peak or len(model.tracks.state) < _FEWEST_ANIMALS or not rows.size:
        return Finding(pd.DataFrame(columns=["parameter", "variance_ratio"]), {})
    peak, quality = deriver.peak, assess(model, deriver.peak)
    shifts = _STEP * np.eye(model.size)
    scores = np.array(
        [
            model.log_likelihood_by_history(peak + h) - model.log_likelihood_by_history(peak - h)
            for h in shifts
        ]
    ) / (2 * _STEP)
    rows = rows[quality.status[rows] == "estimated"]
    by_animal = quality.logit_jacobian[rows] @ quality.covariance @ scores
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
        f"Animals differ more than the model allows, as when a few cross one boundary again and again. The interval "
        f"of {describe(model.labels.loc[worst])} should be {np.sqrt(ratio / c_hat):.1f} times as wide. `spread.csv` "
        f"has the other rates. Set `c_hat: {ratio:.2g}` for maximum likelihood, or fit a multistate model, which "
        "counts one move an occasion."
    )
    return Finding(table, {}, [Doubt("animals differ", text)])


def _transients(model: Continuous, deriver: Deriver, spec: ContinuousModel, c_hat: float) -> Iterator[Doubt]:
    """The same model with a rate of its own for death on the occasion of release."""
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
        yield Doubt(
            "transients",
            f"Animals vanish at another rate just after release than later ({p_value(p)}). Allowing for it moves "
            f"later survival from {percent(before)} to {percent(rival.values(best.theta)[is_later].mean())}. Give "
            f'the continuous model `survival: "{formula}"`.',
        )


def findings(estimates: pd.DataFrame) -> Iterator[str]:
    rows = estimates[(estimates["parameter"] == "mortality_rate") & (estimates["status"] == "estimated")]
    if len(rows) == 1:
        yield f"The instantaneous rate of death or loss is {with_interval(rows.iloc[0], number)} in one step of time."
