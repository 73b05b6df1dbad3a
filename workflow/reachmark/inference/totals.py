"""Totals such as occupancy and abundance, with intervals. An MLE's come from its plausible values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import summarise_draws

_DRAWS = 4000
LEAST_DETECTION = 1e-6  # below this, a draw would overflow


def thetas_of(fit: Fit) -> tuple[Array, Array | None]:
    """Draws (D, P), and the maximum if the fit has one."""
    assert fit.draws is not None
    return fit.draws.pooled(_DRAWS)[1], fit.draws.maximum_theta


def totals_table(
    quantities: Iterable[str], times: Iterable[str | None], draws: Array, point: Array | None
) -> pd.DataFrame:
    """draws (D, quantities, times). Without a point estimate, the posterior mean serves."""
    labels = pd.MultiIndex.from_product([list(quantities), list(times)], names=["quantity", "time"])
    found = summarise_draws(draws.reshape(len(draws), -1), None if point is None else point.ravel())
    return labels.to_frame(index=False).join(found)


def draw_abundance(caught: Array, detection: Array, rng: np.random.Generator, c_hat: float = 1.0) -> Array:
    """caught (n,), all above 0, and detection (D, n) -> abundance (D, n), with c-hat times the variance."""
    return caught + c_hat * rng.negative_binomial(caught / c_hat, detection.clip(LEAST_DETECTION, 1.0))
