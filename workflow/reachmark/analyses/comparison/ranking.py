"""Choosing among models by information criteria, and averaging over them (Burnham and Anderson 2002)."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, softmax

from reachmark.inference.draws import Array, Draws
from reachmark.inference.estimability import WALD_FAILS
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import QUANTILES, Z
from reachmark.inference.labels import index_columns

_LEAST_WEIGHT = 0.5  # an average needs models with this much weight that can estimate the quantity


def model_table(fits: Mapping[str, Fit], c_hat: float = 1.0) -> pd.DataFrame:
    """MLE fits to the same data, best first. Weights come from QAICc, which is AICc when c-hat is 1."""
    summaries = pd.DataFrame([fit.summary for fit in fits.values()])
    count, size = summaries["n_estimable"], summaries["sample_size"]
    penalty = (2 * count + 2 * count * (count + 1) / (size - count - 1)).where(size > count + 1)
    qaicc = summaries["neg2loglik"] / c_hat + penalty
    table = pd.concat(
        [
            pd.DataFrame({"fit": list(fits)}),
            pd.DataFrame(list(summaries["formulas"])),
            summaries[["n_parameters", "n_estimable", "neg2loglik", "deviance", "aic", "aicc"]],
        ],
        axis=1,
    )
    weight = softmax(-qaicc.fillna(np.inf) / 2) if qaicc.notna().any() else np.nan
    table = table.assign(
        c_hat=c_hat, qaicc=qaicc, delta=qaicc - qaicc.min(), weight=weight, converged=summaries["converged"]
    )
    return table.sort_values("qaicc", kind="stable", ignore_index=True)


def average_models(fits: Mapping[str, Fit], table: pd.DataFrame, occasions: pd.DataFrame, seed: int) -> Fit:
    """Estimates averaged by the table's weights. `occasions` has the labels that vary with the occasion."""
    ranked = [fits[name] for name in table["fit"]]
    weights, c_hat = table["weight"].fillna(1 / len(table)).to_numpy(), float(table["c_hat"].iloc[0])
    labels, rows = _common_grid(ranked, occasions)

    def gathered(values: Iterable[pd.Series | Array]) -> Array:
        return np.array([np.asarray(own)[row] for own, row in zip(values, rows, strict=True)])

    value, se, lower, upper, statuses = (
        gathered(fit.estimates[name] for fit in ranked)
        for name in ("estimate", "se", "lower", "upper", "status")
    )
    # A member that was fitted with this c-hat has been widened already.
    widening = np.sqrt([[c_hat / fit.summary.get("c_hat", 1.0)] for fit in ranked])
    # An estimate on the boundary has no standard error; its one-sided interval stands in.
    se = widening * np.where(np.isnan(se), (upper - lower) / Z, se)
    weight = weights[:, None] * ~np.isnan(value)
    support = weight.sum(axis=0)
    is_rate = labels["parameter"].isin(ranked[0].summary.get("rates", [])).to_numpy()
    is_fixed = (statuses == "fixed").all(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(support >= _LEAST_WEIGHT, np.nansum(weight * value, axis=0) / support, np.nan)
        spread = np.sqrt(np.nansum(weight * (se**2 + (value - mean) ** 2), axis=0) / support)
        reach = np.outer([-Z, Z], spread / (mean * np.where(is_rate, 1, 1 - mean)))
        limits = np.where(is_rate, mean * np.exp(reach), expit(logit(mean) + reach))
        # Wald's interval fails for the average wherever it fails for a model that matters.
        is_wald = gathered(fit.estimates["interval"] == "wald" for fit in ranked)
        by_tails = ((weight * ~is_wald).sum(axis=0) > 1e-3 * support) | ~(reach[1] < Z * WALD_FAILS)
        tails = _by_tail_areas(np.array([lower, value, upper]), weight / support, widening, is_rate)
    lower, upper = np.where(is_fixed & (spread < 1e-12), mean, np.where(by_tails, tails, limits))
    interior = (mean > 1e-9) & (is_rate | (mean < 1 - 1e-9))
    is_uninformed = (weights @ (statuses == "uninformed")) > (weights @ (statuses == "confounded"))
    status = np.select(
        [is_fixed, np.isnan(mean) & is_uninformed, np.isnan(mean), ~interior],
        ["fixed", "uninformed", "confounded", "boundary"],
        "estimated",
    )
    estimates = labels.assign(
        estimate=mean,
        se=np.where(np.isnan(mean), np.nan, spread),
        lower=np.minimum(lower, mean),
        upper=np.maximum(upper, mean),
        status=status,
        weight=support,
        interval=np.select([is_fixed | np.isnan(mean), by_tails], ["none", "tail areas"], "wald"),
    )

    best = ranked[0]
    note = (
        f"Averaged over {len(ranked)} models. The best, {table['fit'][0]}, has {weights[0]:.0%} of the "
        "weight, and the statistics of this summary and the notes that follow are its own."
    )
    summary = best.summary | {
        "averaged": dict(zip(table["fit"], weights, strict=True)),
        "c_hat": c_hat,
        "converged": bool(table["converged"][weights > 0.01].all()),
        "seconds": sum(fit.summary["seconds"] for fit in ranked),
        "notes": [note, *best.summary["notes"]],
    }
    point = np.where(np.isnan(mean), weights @ gathered(fit.point for fit in ranked), mean)
    coefficients = pd.concat([fits[name].coefficients.assign(fit=name) for name in table["fit"]])
    return Fit(summary, estimates, coefficients, _mixed_draws(ranked, rows, weights, point, seed))


def _by_tail_areas(own: Array, weight: Array, widening: Array, is_rate: Array) -> Array:
    """(2, Q) the limits at which the models' tail areas average 2.5% (Turek and Fletcher 2012).

    own (3, models, Q) has each model's lower limit, estimate and upper limit. Its tails are taken as normal
    through them, on the arcsine scale, where that holds at a boundary too.
    """
    lower, centre, upper = np.arcsin(np.sqrt(np.where(is_rate, 1 - 1 / (1 + own), own).clip(0, 1)))
    below, above = (np.maximum(widening * gap / Z, 1e-12) for gap in (centre - lower, upper - centre))
    low, high = np.zeros((2, own.shape[2])), np.full((2, own.shape[2]), np.pi / 2)
    for _ in range(50):
        middle = (low + high) / 2
        away = middle[:, None] - centre
        area = np.nansum(weight * ndtr(away / np.where(away < 0, below, above)), axis=1)
        is_short = area < np.array(QUANTILES)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    angle = np.array([low[0], high[1]])
    return np.where(is_rate, np.tan(angle), np.sin(angle)) ** 2


def _common_grid(fits: list[Fit], occasions: pd.DataFrame) -> tuple[pd.DataFrame, list[Array]]:
    """Labels as fine as those of all the models together, and each model's row for each of them."""
    grids = []
    for parameter in fits[0].estimates["parameter"].unique():
        grid = pd.DataFrame({"parameter": [parameter]})
        for k, fit in enumerate(fits):
            own = fit.estimates[fit.estimates["parameter"] == parameter]
            grid = grid.merge(own[["parameter", *index_columns(own)]].reset_index(names=f" row {k}"))
            if len(calendar := [name for name in occasions if name in grid]) > 1:
                grid = grid.merge(occasions[calendar].drop_duplicates())  # a July is never in winter
        grids.append(grid)
    whole = pd.concat(grids, ignore_index=True)
    return whole, [whole.pop(f" row {k}").to_numpy() for k in range(len(fits))]


def _mixed_draws(fits: list[Fit], rows: list[Array], weights: Array, point: Array, seed: int) -> Draws:
    """Each draw comes from one model, chosen by the weights."""
    draws, rng = [fit.draws for fit in fits if fit.draws], np.random.default_rng(seed)

    def mixed(each: list[Array]) -> Array:
        count = min(map(len, each))
        chosen = rng.choice(len(fits), count, p=weights)
        picked = [each[m][k * len(each[m]) // count, rows[m]] for k, m in enumerate(chosen)]
        return np.reshape(picked, (count, len(point)))

    values, plausible = mixed([own.values[0] for own in draws]), mixed([own.pooled()[0] for own in draws])
    levels = {name: order for own in draws for name, order in own.levels.items()}
    return Draws(
        values[None], values[None, :, :0], levels, {}, point, np.zeros(0), (plausible, plausible[:, :0])
    )
