"""A ladder of priors: one model fitted under its priors at several strengths, to show what they buy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from reachmark.analyses.comparison.memory import without_memory
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.stable import stable_distribution
from reachmark.analyses.diagnosis.modes import group_chains
from reachmark.families.plans import FitPlan
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.labels import describe, label_columns
from reachmark.models.priors import DEFAULT_COEFFICIENT_SD
from reachmark.study.fits import McmcFit
from reachmark.study.priors import PriorSpec

STABLE = "stable distribution"
RUNG_NUMBERS = ("strength", "max_rhat", "min_ess_bulk", "divergences", "modes", "converged")
_SHOWN = ["estimate", "lower", "upper"]


def _each(value: Any, change: Any) -> Any:
    """Change every number in a number, a list, a matrix or `by_distance`."""
    if isinstance(value, dict):
        return {key: _each(item, change) for key, item in value.items()}
    return [_each(item, change) for item in value] if isinstance(value, list | tuple) else change(value)


def at_strength(prior: PriorSpec, strength: float) -> PriorSpec:
    """Strength 0 is flat, and 1 the prior as given."""

    def shape(given: float) -> float:
        # Above 1 a shape counts imagined events. Below 1 it must stay positive, however strong.
        return 1 + strength * (given - 1) if given >= 1 else given**strength

    def normal(mean: float, sd: float) -> tuple[float, float]:
        return min(strength, 1) * mean, DEFAULT_COEFFICIENT_SD * (sd / DEFAULT_COEFFICIENT_SD) ** strength

    keys = prior.model_dump(exclude_none=True)
    keys |= {name: _each(keys[name], shape) for name in ("beta", "dirichlet") if name in keys}
    if gamma := keys.get("gamma"):
        gamma |= {"shape": _each(gamma["shape"], shape), "rate": _each(gamma["rate"], lambda r: r**strength)}
    if prior.normal:
        keys["normal"] = normal(*prior.normal)
    keys["coefficients"] = {name: normal(*given) for name, given in prior.coefficients.items()}
    return PriorSpec.model_validate(keys)


def rung_plan(plan: FitPlan, strength: float) -> FitPlan:
    """Every rung has the same seed and the same number of draws, so that only the priors differ."""
    assert isinstance(plan.fit, McmcFit)
    priors = {name: at_strength(prior, strength) for name, prior in plan.fit.priors.items()}
    return plan.model_copy(update={"fit": plan.fit.model_copy(update={"priors": priors, "until": None})})


def rung_table(fit: Fit, strength: float, releases: Mapping[str, float]) -> pd.DataFrame:
    """A rung's stable distribution and estimates, each row with the verdict on its chains."""
    assert fit.draws is not None
    stable = [
        stable_distribution(movement, releases)
        .drop(columns=["fit", "converged", "note"])
        .assign(parameter=STABLE)
        for movement in without_memory(movements("", fit.estimates, fit))
    ]
    own = label_columns(fit.estimates).join(fit.estimates[_SHOWN])[fit.estimates["status"] != "fixed"]
    table = pd.concat([own, *stable], ignore_index=True)
    about = fit.summary | {"strength": strength, "modes": len(group_chains(fit.draws.values))}
    order = [*RUNG_NUMBERS, *table.columns.drop(_SHOWN), *_SHOWN]
    return table.assign(**{name: about[name] for name in RUNG_NUMBERS})[order]


def tracked(table: pd.DataFrame, most: int = 20) -> dict[str, pd.DataFrame]:
    """What to follow along a ladder: the stable distribution, or else the estimates that change most."""
    is_stable = table["parameter"] == STABLE
    rows = table[is_stable] if is_stable.any() else table
    labels = label_columns(rows.drop(columns=list(RUNG_NUMBERS)))
    series = dict(list(rows.groupby(labels.apply(describe, axis=1), sort=False)))
    widest = sorted(series, key=lambda name: -np.ptp(series[name]["estimate"]))[
        : most if is_stable.any() else 6
    ]
    return {name: own for name, own in series.items() if name in widest}


def climb(rungs: Sequence[pd.DataFrame]) -> Finding:
    table = pd.concat(rungs, ignore_index=True).sort_values("strength", kind="stable", ignore_index=True)
    steps = table[list(RUNG_NUMBERS)].drop_duplicates("strength")
    # One lucky rung proves nothing, so all stronger ones must converge too.
    settled = steps.loc[steps["converged"][::-1].cummin()[::-1], "strength"]
    if settled.empty:
        verdict = "The chains do not converge at the top of the ladder. Add stronger rungs, or more draws."
    elif len(settled) == len(steps):
        verdict = "The chains converge on every rung, so the priors are not needed for that."
    else:
        verdict = f"The chains converge from strength {settled.iloc[0]:g} upwards."
    notes, numbers = [verdict], {"rungs": steps.to_dict("records"), "converges_from": settled.min()}
    if len(settled) > 1:
        series = tracked(table[table["strength"].isin(settled)])
        name = max(series, key=lambda name: np.ptp(series[name]["estimate"]))
        first, last = series[name]["estimate"].iloc[[0, -1]]
        notes.append(
            f"From strength {settled.iloc[0]:g} to {settled.iloc[-1]:g}, the priors move {name} most: "
            f"from {first:.3f} to {last:.3f}."
        )
    return Finding(table, numbers, notes)
