"""Our only contact with ArviZ, whose 0.x and 1.x generations differ."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array


def import_arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.x announces 1.x on import
        import arviz
    return arviz


def convergence(draws: Array) -> pd.DataFrame:
    """Rank-normalised R-hat and the bulk and tail ESS of draws (chains, draws, Q). NaN for a constant."""
    import xarray as xr

    arviz, varies = import_arviz(), np.ptp(draws, axis=(0, 1)) > 0
    table = pd.DataFrame(np.nan, range(len(varies)), ["rhat", "ess_bulk", "ess_tail"])
    if varies.any():
        # With each quantity's draws side by side in memory, ranking them is much quicker.
        by_quantity = np.ascontiguousarray(draws[:, :, varies].transpose(2, 0, 1))
        data = xr.Dataset({"x": (("quantity", "chain", "draw"), by_quantity)})
        with np.errstate(invalid="ignore", divide="ignore"):
            table.loc[varies, "rhat"] = arviz.rhat(data)["x"].to_numpy()
            table.loc[varies, "ess_bulk"] = arviz.ess(data, method="bulk")["x"].to_numpy()
            table.loc[varies, "ess_tail"] = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"].to_numpy()
    return table
