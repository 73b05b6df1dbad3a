"""What a finished fit can still be asked, given its model: predictions, covariances and pointwise
likelihoods."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from reachmark.errors import ReachmarkError, suggest
from reachmark.inference.draws import Array, Draws
from reachmark.inference.estimability import assess
from reachmark.inference.intervals import Z, summarise_draws
from reachmark.models.model import Model
from reachmark.models.new_cells import NewCells, new_cells
from reachmark.models.parameter import Parameter

_MOST_DRAWS, _MOST_VALUES = 4000, 50_000_000
_AT_BOUNDARY = 1e-4


def predict(model: Model, draws: Draws, c_hat: float, name: str, new: pd.DataFrame) -> pd.DataFrame:
    known = {parameter.name: parameter for parameter in model.parameters}
    if name not in known:
        raise ReachmarkError(f"the fit has no formula for '{name}'. {suggest(name, known)}")
    parameter = known[name]
    cells, own = new_cells(parameter, new), parameter.columns
    thetas = draws.pooled(max(min(_MOST_DRAWS, _MOST_VALUES // max(cells.offset.size, 1)), 100))[1]
    drawn = cells.probabilities(thetas[:, own])[:, cells.shown]
    if draws.maximum_theta is None:
        table = summarise_draws(drawn / (1 - drawn) if parameter.is_rate else drawn)
    else:
        table = _by_delta_method(model, cells, parameter, draws.maximum_theta, c_hat, drawn)
        if parameter.is_rate:
            table = (table / (1 - table)).assign(se=table["se"] / (1 - table["estimate"]) ** 2)
    labels = cells.labels[cells.shown.ravel()].reset_index(drop=True)
    labels = labels.astype(dict.fromkeys(labels.select_dtypes("category"), "str"))
    return pd.concat([pd.DataFrame({"parameter": name}, labels.index), labels, table], axis=1)


def _by_delta_method(
    model: Model, cells: NewCells, parameter: Parameter, best: Array, c_hat: float, drawn: Array
) -> pd.DataFrame:
    """Wald intervals on the logit scale. On a boundary, the plausible values `drawn` (D, m) give them."""
    name, own = parameter.name, parameter.columns
    quality, value = assess(model, best, c_hat), cells.probabilities(best[None, own])[0]
    free, mass = value * np.isnan(cells.fixed), (1 - np.nansum(cells.fixed, axis=1))[:, None].clip(1e-300)
    mean = np.einsum("nk,nkp->np", free / mass, cells.design)
    share = (free / mass)[cells.shown]
    slope = np.zeros((len(share), model.size))  # of the share's logit
    slope[:, own] = (cells.design - mean[:, None])[cells.shown] / (1 - share[:, None]).clip(1e-12)
    logit_se = np.sqrt(np.einsum("mp,mp->m", slope @ quality.covariance, slope).clip(0))
    table, mass = summarise_draws(drawn, value[cells.shown]), np.broadcast_to(mass, value.shape)[cells.shown]
    is_free, is_inside = np.isnan(cells.fixed)[cells.shown], np.minimum(share, 1 - share) > _AT_BOUNDARY
    is_known = quality.is_determined(slope)
    wald = [
        mass * share * (1 - share) * logit_se,
        *(mass * expit(logit(share) + s * Z * logit_se) for s in (-1, 1)),
    ]
    table.loc[is_free & is_known, ["se", "lower", "upper"]] = np.transpose(wald)[is_free & is_known]
    table.loc[is_free & ~is_known, "se"] = np.nan
    if np.isin(quality.status[model.labels["parameter"] == name], ["confounded", "uninformed"]).any():
        table.loc[is_free & ~is_known & is_inside] = np.nan
    return table


def covariance(model: Model, draws: Draws, c_hat: float) -> pd.DataFrame:
    """Of the coefficients. It is empty for those that the data do not determine."""
    labels, combinations = model.coefficients()
    if draws.maximum_theta is None:
        matrix = np.atleast_2d(np.cov(draws.pooled()[1] @ combinations.T, rowvar=False))
    else:
        quality = assess(model, draws.maximum_theta, c_hat)
        known = quality.is_determined(combinations)
        matrix = np.where(np.outer(known, known), combinations @ quality.covariance @ combinations.T, np.nan)
    names = labels["parameter"] + ":" + labels["term"]
    return pd.DataFrame(matrix, names, names)


def pointwise(model: Model, draws: Draws) -> tuple[int, Array]:
    """A step through the draws, and the log-likelihood (chains, draws / step, units) of each single unit."""
    weight = model.sequences.weight
    if (weight % 1).any():
        raise ReachmarkError(
            "ArviZ leaves out one animal at a time, and some frequencies are not whole. Use `loo.csv`."
        )
    units = np.repeat(np.arange(len(weight)), weight.astype(int))
    step = -(-draws.theta[:, :, 0].size * len(units) // _MOST_VALUES)
    return step, np.array(
        [[model.log_likelihood_by_history(one)[units] for one in chain[::step]] for chain in draws.theta]
    )
