"""Maximum likelihood from many starts, with what can and cannot be trusted in the result."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from reachmark.errors import ReachmarkError
from reachmark.inference.bootstrap import bootstrap, deviance
from reachmark.inference.confounding import wald_products
from reachmark.inference.draws import Draws
from reachmark.inference.estimability import WALD_FAILS, Estimability, assess, row_mass
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import Z, interval_table
from reachmark.inference.labels import describe
from reachmark.inference.mle_notes import mle_notes
from reachmark.inference.optimiser import Optimiser, Optimum
from reachmark.inference.plausible import plausible_thetas
from reachmark.inference.profile import profile_intervals
from reachmark.models.model import Model
from reachmark.models.parameter import RATE, Array, as_shown
from reachmark.models.priors import with_initial_values
from reachmark.study.fits import MleFit

_SAME_OPTIMUM = 0.01  # in -2 log L


@dataclass(frozen=True)
class Starts:
    """Where some of the starts ended."""

    number: Array  # (n,)
    theta: Array  # (n, P)
    neg2loglik: Array  # (n,)
    seconds: float


def check_mle(model: Model, spec: MleFit) -> None:
    with_initial_values(model, np.zeros(model.size), spec.initial_values)
    for parameter in model.parameters:
        if parameter.random_effects:
            raise ReachmarkError(
                f"the random effect in '{parameter.formula}' needs `method: mcmc`. For maximum likelihood, "
                "make it a fixed effect, or use `mixture` for differences between animals."
            )


def run_starts(model: Model, spec: MleFit, numbers: Iterable[int]) -> Starts:
    """Each start depends only on the seed and its number, so jobs can share them out."""
    check_mle(model, spec)
    optimiser = Optimiser(model, in_box=spec.scale == "probability")
    first = model.possible(with_initial_values(model, np.zeros(model.size), spec.initial_values))
    optimiser.load_kernels()
    began = time.perf_counter()
    pilot = optimiser.run(first, tolerance=1e-7)  # near enough to show the scales
    optimiser, numbers = optimiser.scaled_at(pilot.theta), list(numbers)
    found = [
        optimiser.run(
            model.possible(np.random.default_rng([spec.seed or 0, 1, k]).normal(0, 1.5, model.size))
            if k
            else pilot.theta
        )
        for k in numbers
    ]
    theta = np.reshape([optimum.theta for optimum in found], (len(found), model.size))
    return Starts(
        np.array(numbers), theta, np.array([o.neg2loglik for o in found]), time.perf_counter() - began
    )


def fit_mle(model: Model, spec: MleFit, parts: list[Starts] | None = None, c_hat: float = 1.0) -> Fit:
    """Every variance is multiplied by `c_hat`, and so is the cut-off of a profile."""
    parts = parts or [run_starts(model, spec, range(spec.starts))]
    order = np.argsort(np.concatenate([part.number for part in parts]))
    thetas, scores = (
        np.concatenate([getattr(p, name) for p in parts])[order] for name in ("theta", "neg2loglik")
    )
    model.load_kernels()
    Optimiser(model).load_kernels()
    began = time.perf_counter()

    optimiser = Optimiser(model).scaled_at(thetas[scores.argmin()])
    best, promised = refine(optimiser, thetas[scores.argmin()])
    quality = assess(model, best.theta, c_hat)
    limits = _profile_limits(optimiser, best, quality, spec)
    estimates = _estimates(model, best, quality, limits)
    optima, optimum_estimates = _distinct_optima(model, thetas, scores, best)
    seconds = max(part.seconds for part in parts) + time.perf_counter() - began

    began = time.perf_counter()
    replicates, deviances = bootstrap(optimiser, best, spec.bootstrap, spec.seed or 0)
    draws = Draws(model.values(replicates)[None], replicates[None], model.levels)
    draws.statistics = {"deviance": deviances[None]}
    draws.maximum_values, draws.maximum_theta = model.values(best.theta), best.theta
    plausible = plausible_thetas(model, best.theta, quality, limits, replicates, spec.seed or 0)
    draws.plausible = model.values(plausible), plausible
    if spec.intervals == "bootstrap":
        interior = quality.status == "estimated"
        found = interval_table(draws.plausible[0], draws.maximum_values)
        estimates.loc[interior, ["lower", "upper"]] = found.loc[interior, ["lower", "upper"]]
        estimates.loc[interior, "interval"] = "bootstrap"

    count, size = quality.n_estimable, model.sample_size
    aic = best.neg2loglik + 2 * count
    summary: dict[str, Any] = {
        "method": "mle",
        "converged": bool(promised < 1e-4 and quality.is_maximum and np.isfinite(best.neg2loglik)),
        "seconds": seconds,
        "neg2loglik": best.neg2loglik,
        "n_parameters": model.size,
        "n_estimable": count,
        "aic": aic,
        "aicc": aic + 2 * count * (count + 1) / (size - count - 1) if size > count + 1 else np.nan,
        "sample_size": size,
        "deviance": deviance(model, best.neg2loglik),
        "starts": len(scores),
        "optima": optima,
        "n_boundary": int((quality.status == "boundary").sum()),
        "confounded": [[describe(model.labels.iloc[k]) for k in group] for group in quality.confounded],
        "products": wald_products(model, best.theta, quality),
        "covariance": "inverse Hessian" if quality.is_maximum else "nearest positive definite matrix",
        "c_hat": c_hat,
        "scale": spec.scale,
        "bootstrap": spec.bootstrap,
        "bootstrap_seconds": time.perf_counter() - began,
    }
    if rates := [parameter.name for parameter in model.parameters if parameter.is_rate]:
        summary["rates"] = rates
    if spec.bootstrap and deviances.mean() > 0:
        observed = deviance(model, best.neg2loglik, within_covariates=True)
        summary["c_hat_bootstrap"] = observed / deviances.mean()
        summary["bootstrap_gof_p"] = (1 + np.sum(deviances >= observed)) / (1 + spec.bootstrap)
    summary["notes"] = mle_notes(summary, estimates)
    return Fit(summary, estimates, _coefficients(model, best, quality), draws, {"optima": optimum_estimates})


def refine(optimiser: Optimiser, theta: Array) -> tuple[Optimum, float]:
    """A ridge that ends on a boundary looks like an estimate there, so an equal fit from inside wins."""
    as_found, from_inside = optimiser.run(theta, margin=1e-10), optimiser.run(theta, margin=0.02)
    return optimiser.polish(from_inside if from_inside.neg2loglik < as_found.neg2loglik + 1e-5 else as_found)


def _profile_limits(optimiser: Optimiser, best: Optimum, quality: Estimability, spec: MleFit) -> Array:
    """(Q, 2) NaN for the estimates that get no profile."""
    wants_profile = (quality.logit_se > WALD_FAILS) | (spec.intervals == "profile")
    profiled = (quality.status == "boundary") | ((quality.status == "estimated") & wants_profile)
    limits = np.full((len(profiled), 2), np.nan)
    limits[profiled] = profile_intervals(optimiser, best, quality, profiled)
    return limits


def _estimates(model: Model, best: Optimum, quality: Estimability, limits: Array) -> pd.DataFrame:
    status, profiled = quality.status, ~np.isnan(limits[:, 0])
    value, mass = model.values(best.theta, model.slots), np.where(model.is_fixed, 1.0, row_mass(model))
    centre = logit((value / mass).clip(0, 1))
    lower, upper = (mass * expit(centre + side * Z * quality.logit_se) for side in (-1, 1))
    se = np.where(status == "boundary", np.nan, quality.se)
    lower[profiled], upper[profiled] = limits[profiled].T
    value = np.where(status == "boundary", mass * np.round(value / mass), value)
    value, lower, upper = as_shown(
        np.array([value, np.minimum(lower, value), np.maximum(upper, value)]), model.scales
    )
    se = se * np.where(model.scales == RATE, (1 + value) ** 2, 1.0)
    table = pd.DataFrame({"estimate": value, "se": se, "lower": lower, "upper": upper})
    table.loc[status == "fixed", "se"] = 0.0
    table.loc[np.isin(status, ["confounded", "uninformed"])] = np.nan
    interval = np.select([profiled, status == "estimated"], ["profile", "wald"], "none")
    return model.labels.join(table).assign(status=status, interval=interval)


def _coefficients(model: Model, best: Optimum, quality: Estimability) -> pd.DataFrame:
    labels, combinations = model.coefficients()
    known = quality.is_determined(combinations)
    value = np.where(known, combinations @ best.theta, np.nan)
    variance = np.einsum("cp,cp->c", combinations @ quality.covariance, combinations)
    se = np.where(known, np.sqrt(variance.clip(0)), np.nan)
    status = np.where(known, "estimated", "infinite or not estimable")
    return labels.assign(estimate=value, se=se, lower=value - Z * se, upper=value + Z * se, status=status)


def _distinct_optima(
    model: Model, thetas: Array, scores: Array, best: Optimum
) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    """Where the starts ended, best first: a summary of each optimum, and all of their estimates."""
    order = np.argsort(scores, kind="stable")
    order = order[np.isfinite(scores[order])]
    groups = np.split(order, np.flatnonzero(np.diff(scores[order]) > _SAME_OPTIMUM) + 1)
    reference, summaries, tables = model.values(best.theta), [], []
    for rank, members in enumerate(groups):
        values = model.values(thetas[members[0]]) if rank else reference
        score = float(scores[members[0]]) if rank else best.neg2loglik
        largest = [
            k for k in np.argsort(-np.abs(values - reference))[:3] if abs(values[k] - reference[k]) > 0.01
        ]
        differences = [
            f"{describe(model.labels.iloc[k])} is {values[k]:.2f}, not {reference[k]:.2f}" for k in largest
        ]
        summaries.append({"neg2loglik": score, "starts": len(members), "differences": differences})
        about = pd.DataFrame(
            {"optimum": rank + 1, "neg2loglik": score, "starts": len(members)}, model.labels.index
        )
        tables.append(pd.concat([about, model.labels.assign(estimate=values)], axis=1))
    return summaries, pd.concat(tables, ignore_index=True)
