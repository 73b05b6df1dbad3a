"""What follows from a fit in continuous time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reachmark.families.continuous import checks
from reachmark.families.continuous.keys import ContinuousModel
from reachmark.families.continuous.model import Continuous
from reachmark.families.continuous.whereabouts import whereabouts
from reachmark.inference.checks.predictive import check_at_maximum
from reachmark.inference.derived import Deriver
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import index_columns
from reachmark.models.parameter import Array
from reachmark.models.rates import MOVEMENT_RATE
from reachmark.words import number, with_interval


def derive(
    model: Continuous, fit: Fit, spec: ContinuousModel, rng: np.random.Generator, c_hat: float
) -> dict[str, Finding]:
    assert fit.draws is not None
    deriver, best = Deriver(model, fit, c_hat), fit.draws.maximum_theta
    theta = np.median(fit.draws.pooled()[1], axis=0) if best is None else best
    _add_residence_times(model, deriver)
    found = {
        "whereabouts": Finding(whereabouts(model, theta, spec.dates), {}),
        "spread": checks.spread_between_animals(model, deriver, c_hat),
    }
    found["spread"].notes.extend(
        [*checks.quick_returns(model, theta, rng), *checks.transients(model, deriver, spec, c_hat)]
    )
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


def findings(estimates: pd.DataFrame) -> Iterator[str]:
    rows = estimates[(estimates["parameter"] == "mortality_rate") & (estimates["status"] == "estimated")]
    if len(rows) == 1:
        yield f"The rate of death or loss is {with_interval(rows.iloc[0], number)} for one step of time."
