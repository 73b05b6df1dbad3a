"""Choosing among models by information criteria, and averaging over them (Burnham and Anderson 2002)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri, softmax

from reachmark.inference.draws import Array, Draws
from reachmark.inference.fit import QUANTILES, Fit
from reachmark.inference.labels import index_columns

_Z = ndtri(QUANTILES[1])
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

    def gathered(values: list[pd.Series]) -> Array:
        return np.array([np.asarray(own)[row] for own, row in zip(values, rows, strict=True)])

    value = gathered([fit.estimates["estimate"] for fit in ranked])
    # An estimate on the boundary has no standard error; its one-sided interval stands in.
    se = gathered([fit.estimates.eval(f"se.fillna((upper - lower) / {_Z})") for fit in ranked])
    weight = weights[:, None] * ~np.isnan(value)
    support = weight.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(support >= _LEAST_WEIGHT, np.nansum(weight * value, axis=0) / support, np.nan)
        spread = np.sqrt(np.nansum(weight * (c_hat * se**2 + (value - mean) ** 2), axis=0) / support)
        interior = (mean > 1e-9) & (mean < 1 - 1e-9)
        lower, upper = (
            np.where(
                interior,
                expit(logit(mean) + z * spread / (mean * (1 - mean))),
                (mean + z * spread).clip(0, 1),
            )
            for z in (-_Z, _Z)
        )
        is_rate = labels["parameter"].isin(ranked[0].summary.get("rates", [])).to_numpy() & (mean > 1e-9)
        lower[is_rate], upper[is_rate] = (mean * np.exp(np.outer([-_Z, _Z], spread / mean)))[:, is_rate]
        interior |= is_rate
    is_fixed = (gathered([fit.estimates["status"] for fit in ranked]) == "fixed").all(axis=0)
    status = np.select(
        [is_fixed, np.isnan(mean), ~interior], ["fixed", "confounded", "boundary"], "estimated"
    )
    estimates = labels.assign(
        estimate=mean,
        se=np.where(np.isnan(mean), np.nan, spread),
        lower=lower,
        upper=upper,
        status=status,
        weight=support,
    )

    best = ranked[0]
    note = (
        f"Averaged over {len(ranked)} models. The best, {table['fit'][0]}, has {weights[0]:.0%} of the "
        "weight, and the statistics of this summary are its own."
    )
    summary = best.summary | {
        "averaged": dict(zip(table["fit"], weights, strict=True)),
        "c_hat": c_hat,
        "converged": bool(table["converged"][weights > 0.01].all()),
        "seconds": sum(fit.summary["seconds"] for fit in ranked),
        "notes": [note, *best.summary["notes"]],
    }
    point = np.where(np.isnan(mean), weights @ gathered([pd.Series(fit.point) for fit in ranked]), mean)
    coefficients = pd.concat([fits[name].coefficients.assign(fit=name) for name in table["fit"]])
    return Fit(summary, estimates, coefficients, _mixed_bootstrap(ranked, rows, weights, point, seed))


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


def _mixed_bootstrap(fits: list[Fit], rows: list[Array], weights: Array, point: Array, seed: int) -> Draws:
    """Each replicate comes from one model, chosen by the weights."""
    draws = [fit.draws for fit in fits if fit.draws]
    count = min(own.values.shape[1] for own in draws)
    chosen = np.random.default_rng(seed).choice(len(fits), count, p=weights)
    values = np.reshape(
        [draws[m].values[0, k, rows[m]] for k, m in enumerate(chosen)], (1, count, len(point))
    )
    levels = {name: order for own in draws for name, order in own.levels.items()}
    return Draws(values, np.zeros((1, count, 0)), levels, {}, point, np.zeros(0))
