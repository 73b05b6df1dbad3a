"""Abundance, survival for a year, and the catches that a fit predicts."""

import numpy as np
import pandas as pd

from reachmark.families.integrated.model import IntegratedPopulation
from reachmark.inference.draws import Array
from reachmark.inference.findings import Finding
from reachmark.inference.intervals import QUANTILES
from reachmark.inference.totals import totals_table
from reachmark.limits import MISFIT


def population_totals(
    model: IntegratedPopulation, thetas: Array, best: Array | None, rng: np.random.Generator
) -> dict[str, Finding]:
    states, year = model.layout.events[1:], model.occasions_a_year

    def projected(theta: Array) -> tuple[Array, Array]:
        population = model.workspace(theta)
        return population.abundance.T.copy(), population.expected.copy()

    abundance, expected = map(np.array, zip(*map(projected, thetas), strict=True))
    # Where little is known of capture, the mean follows a few very large draws.
    point = np.median(abundance, axis=0) if best is None else projected(best)[0]
    tables = [
        totals_table([f"abundance of {state}" for state in states], model.layout.occasions, abundance, point)
    ]
    if year and len(model.survival) >= year:
        slots = model.survival[: len(model.survival) // year * year]

        def annual(theta: Array) -> Array:
            by_occasion = model.values(theta, slots.ravel()).reshape(*theta.shape[:-1], -1, year, len(states))
            return by_occasion.prod(axis=-2).mean(axis=-2)

        names = [f"annual survival of {state}" for state in states]
        tables.append(totals_table(names, [None], annual(thetas), None if best is None else annual(best)))
    return {
        "totals": Finding(pd.concat(tables, ignore_index=True), {}),
        "catches": _catches(model, expected, best is None, rng),
    }


def _catches(
    model: IntegratedPopulation, expected: Array, is_posterior: bool, rng: np.random.Generator
) -> Finding:
    """The catches against new ones, with the Freeman-Tukey discrepancy. expected is (D, C)."""
    observed, new = model.population.caught, rng.poisson(expected.clip(max=1e12))
    lower, upper = np.quantile(new, QUANTILES, axis=0)
    table = model.catches.assign(observed=observed, expected=expected.mean(axis=0), lower=lower, upper=upper)
    ours, theirs = (((np.sqrt(count) - np.sqrt(expected)) ** 2).sum(axis=1) for count in (observed, new))
    if not is_posterior:
        return Finding(table, {})
    p = float(np.mean(theirs >= ours))
    note = (
        f"The catches vary more than the fit allows (p = {p:.2f}), so its intervals are too narrow. "
        "Let capture vary between trips, with a random effect in `detection`."
    )
    return Finding(table, {"catches_p": p}, [note] * (p < MISFIT))
