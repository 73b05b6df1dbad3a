"""The two simulation studies of Yackulic et al. (2020). A trial is one simulated data set, and its fits."""

import pandas as pd

COLUMNS = ["scenario", "method", "quantity", "truth", "estimate", "within_50", "within_95"]


def summarise_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Bias with its Monte Carlo error, and the coverage of the 50% and 95% intervals."""
    errors = trials.assign(error=trials["estimate"] - trials["truth"])
    table = errors.groupby(COLUMNS[:4], sort=False, as_index=False).agg(
        trials=("error", "count"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        median_error=("error", "median"),
        coverage_50=("within_50", "mean"),
        coverage_95=("within_95", "mean"),
    )
    return table.assign(relative_bias=table["bias"] / table["truth"].abs())
