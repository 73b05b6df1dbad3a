"""The abundance of a closed population."""

import numpy as np

from reachmark.families.closed.model import ClosedPopulation
from reachmark.inference.draws import Array
from reachmark.inference.findings import Finding
from reachmark.inference.intervals import with_room
from reachmark.inference.totals import draw_abundance, totals_table


def closed_abundance(
    model: ClosedPopulation, thetas: Array, rng: np.random.Generator, c_hat: float = 1.0
) -> Array:
    """(D,) the animals caught, with a negative binomial draw of those missed for each of thetas (D, P)."""
    return draw_abundance(model.kinds()[1], model.ever_caught(thetas), rng, c_hat).sum(axis=1)


def closed_totals(
    model: ClosedPopulation, thetas: Array, best: Array | None, rng: np.random.Generator, c_hat: float
) -> Finding:
    caught, drawn = model.kinds()[1], closed_abundance(model, thetas, rng, c_hat)
    # The mean of 1 / p can be dominated by a few draws.
    point = np.median(drawn) if best is None else np.sum(caught / model.ever_caught(best))
    table = totals_table(["abundance"], [None], drawn[:, None, None], np.array(point)).assign(
        observed=caught.sum()
    )
    all_are_caught = (model.ever_caught(np.zeros(model.size)) == 1).all()
    table = with_room(table, 1, caught.sum(), caught.sum() if all_are_caught else np.inf)
    note = (
        "The data hardly limit the abundance from above, as too few animals were caught again. "
        "Only its lower limit can be trusted."
    )
    return Finding(table, {}, [note] * bool(table["upper"][0] > 10 * table["lower"][0]))
