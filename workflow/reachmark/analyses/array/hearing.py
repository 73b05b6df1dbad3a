"""Detection as a function of the receivers in a state: Fig. 4 of Stanton et al. (2024), and its inverse."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from reachmark.analyses.management.findings import known, number, percent, with_interval
from reachmark.analyses.management.markov import ratio
from reachmark.analyses.management.rates import EVERYONE, Conditions
from reachmark.analyses.management.sample import Sample
from reachmark.data.histories import Histories
from reachmark.families.multistate.keys import MultistateModel
from reachmark.inference.draws import Array

_CURVE_POINTS = 41
_NEARLY_ONE = 1 - 1e-15


@dataclass(frozen=True)
class Hearing:
    """logistic(intercept + slope * receivers), or without an intercept, 1 - exp(-slope * receivers)."""

    slope: Array  # (D, S) NaN where no receiver listened
    intercept: float | None

    def chance(self, receivers: Array) -> Array:
        """receivers (n, S) -> (D, n, S)"""
        effect = self.slope[:, None] * receivers
        return -np.expm1(-effect) if self.intercept is None else expit(self.intercept + effect)

    def receivers_for(self, target: float) -> Array:
        """(D, S) infinite where more receivers do not help."""
        effect = -np.log1p(-target) if self.intercept is None else logit(target) - self.intercept
        return np.zeros_like(self.slope) if effect <= 0 else ratio(np.array(effect), self.slope.clip(0) + 0.0)


def detection_by_group(sample: Sample, histories: Histories, spec: MultistateModel) -> dict[str, Array]:
    """(T, S) the row of the estimate of detection, or -1, for each group."""
    conditions = Conditions(sample, histories, spec, ["detection"])
    partial = False if histories.partial is None else histories.partial  # the model did without these
    return {
        name: np.where(partial, -1, conditions.rows("detection", group))
        for name, group in conditions.each_group().items()
    }


def hearing(sample: Sample, rows: Array, receivers: Array, spec: MultistateModel) -> Hearing:
    """From the estimates of detection at rows (T, S), when so many receivers (T, S) were listening.

    A model without `effort` says nothing of receivers. Its mean detection is then shared among the mean
    number of them, as if each heard an animal independently.
    """
    intercept = spec.effort.intercept if spec.effort and spec.effort.link == "logistic" else None
    slope = np.full((len(sample.values), rows.shape[1]), np.nan)
    for state in range(rows.shape[1]):
        used = (rows[:, state] >= 0) & (receivers[:, state] > 0)
        if not used.any():
            continue
        determined = used & ~sample.is_unknown[rows[:, state]]
        used = determined if determined.any() else used
        if spec.effort:
            # Every occasion gives the same slope, and the one with fewest receivers keeps most digits.
            used = np.arange(len(used)) == np.where(used, receivers[:, state], np.inf).argmin()
        chance = sample.values[:, rows[used, state]].mean(axis=1).clip(0, _NEARLY_ONE)
        effect = -np.log1p(-chance) if intercept is None else logit(chance.clip(1e-300)) - intercept
        slope[:, state] = effect / receivers[used, state].mean()
    return Hearing(slope, intercept)


def detection_tables(
    sample: Sample, histories: Histories, spec: MultistateModel, target: float
) -> dict[str, pd.DataFrame]:
    """Detection over time, against receivers over the range that each state had, and the receivers needed."""
    states = histories.states
    receivers = (
        np.zeros((len(histories.occasions), len(states))) if histories.effort is None else histories.effort
    )
    grid = np.linspace(receivers.min(axis=0), receivers.max(axis=0), _CURVE_POINTS)
    tables: dict[str, list[pd.DataFrame]] = {
        "detection_by_time": [],
        "detection_curve": [],
        "receivers_needed": [],
    }
    for group, rows in detection_by_group(sample, histories, spec).items():
        heard = hearing(sample, rows, receivers, spec)
        by_time = np.where(rows < 0, np.nan, sample.values[:, rows])
        if histories.effort is not None and heard.intercept is None:
            by_time[:, receivers == 0] = 0.0
        curve = sample.table(heard.chance(grid), True, group=[group], point=range(len(grid)), state=states)
        needed = sample.table(heard.receivers_for(target), True, group=[group], state=states)
        needed.insert(2, "target", target)
        needed.insert(3, "mean_receivers", receivers.mean(axis=0))
        needed.insert(4, "most_receivers", receivers.max(axis=0))
        tables["detection_by_time"].append(
            sample.table(by_time, True, group=[group], time=histories.occasions.index, state=states)
        )
        tables["detection_curve"].append(
            curve.assign(point=grid.ravel()).rename(columns={"point": "receivers"}).drop_duplicates()
        )
        tables["receivers_needed"].append(
            needed.assign(extrapolated=needed.eval("estimate > most_receivers"))
        )
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def hearing_findings(needed: pd.DataFrame, step: str) -> Iterator[str]:
    for _, row in known(needed).iterrows():
        where = row["state"] if row["group"] == EVERYONE else f"{row['state']} ({row['group']})"
        goal = f"hear {percent(row['target'])} of the animals in {where} within a {step}"
        if np.isinf(row["estimate"]):
            yield f"By this fit, no number of receivers would {goal}."
        else:
            had = number(row["mean_receivers"])
            yield f"To {goal} takes {with_interval(row, 'receivers')}; it had {had} on average."


def hearing_caveats(needed: pd.DataFrame, spec: MultistateModel, has_effort: bool) -> Iterator[str]:
    if not has_effort:
        yield "Without `data.deployments`, nothing can be said of the receivers needed."
        return
    yield "New receivers are taken to hear as well as the present ones, wherever they are put."
    if not spec.effort:
        yield "The model has no `effort`, so each receiver is taken to hear animals independently."
    elif spec.effort.link == "logistic":
        yield (
            f"With no receivers the link gives a detection of {expit(spec.effort.intercept):.2g}, "
            "and its steepness depends on that fixed intercept. Compare `link: per_receiver`."
        )
    beyond: Sequence[str] = needed.loc[needed["extrapolated"], "state"].unique()
    if len(beyond):
        yield f"The need is extrapolated, as they never had so many receivers, for: {', '.join(beyond)}."
