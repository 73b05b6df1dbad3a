"""Bayesian fits by the No-U-Turn sampler, with the verdict on their convergence."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from reachmark.errors import ReachmarkError
from reachmark.inference.arviz_bridge import convergence
from reachmark.inference.chains import Chains, chain_start, run_chains
from reachmark.inference.confounding import determined_products, product_notes
from reachmark.inference.draws import Draws
from reachmark.inference.estimability import assess
from reachmark.inference.fit import Fit, summarise_draws
from reachmark.inference.labels import describe, listing, named
from reachmark.inference.mle import refine
from reachmark.inference.optimiser import Optimiser
from reachmark.models.model import Model
from reachmark.models.priors import build_prior
from reachmark.study.fits import McmcFit

# The thresholds of Vehtari et al. (2021). A stray divergence is reported, but does not fail a fit.
MAX_RHAT = 1.01
MIN_ESS_A_CHAIN = 100
MAX_DIVERGENT_SHARE = 0.001
MAX_TREE_DEPTH = 10  # in nutpie and Stan alike
MAX_STORED_VALUES = 500_000_000

log = logging.getLogger(__name__)


def check_mcmc(model: Model, spec: McmcFit) -> None:
    if not model.size:
        raise ReachmarkError("every probability is fixed, so there is nothing to sample. Use `method: mle`.")
    if (stored := spec.chains * spec.draws * (len(model.slots) + model.size)) > MAX_STORED_VALUES:
        raise ReachmarkError(
            f"the draws would hold {stored:,} numbers; the limit is {MAX_STORED_VALUES:,}. Lower `draws`."
        )
    build_prior(model, spec.priors)
    for chain in range(spec.chains):
        chain_start(model, spec, chain)


def fit_mcmc(model: Model, spec: McmcFit, cores: int = 1, parts: list[Chains] | None = None) -> Fit:
    check_mcmc(model, spec)
    fit = summarise_chains(model, spec, parts or [run_chains(model, spec, range(spec.chains), cores)])
    while (target := spec.until) and not (
        fit.summary["min_ess_bulk"] >= target.ess and fit.summary["max_rhat"] <= target.rhat
    ):
        if spec.draws >= target.max_draws:
            fit.summary["notes"].append(
                f"The target under `until` was not met within {spec.draws} draws a chain."
            )
            break
        spent, spec = (
            fit.summary["seconds"],
            spec.model_copy(update={"draws": min(2 * spec.draws, target.max_draws)}),
        )
        log.info("The target is not met yet; sampling again with %d draws a chain", spec.draws)
        check_mcmc(model, spec)
        fit = summarise_chains(model, spec, [run_chains(model, spec, range(spec.chains), cores)])
        fit.summary["seconds"] += spent
    # A random effect ties its members together, so the likelihood alone does not say what is confounded.
    if not any(parameter.random_effects for parameter in model.parameters):
        _mark_confounded(model, fit)
    return fit


def _mark_confounded(model: Model, fit: Fit) -> None:
    """Judged as for an MLE, at the peak of the likelihood that lies nearest the posterior."""
    assert fit.draws is not None
    start = np.median(fit.draws.theta[0], axis=0)
    peak = refine(Optimiser(model).scaled_at(start), start)[0].theta
    quality = assess(model, peak)
    fit.estimates.loc[quality.status == "confounded", "status"] = "confounded"
    groups = [[describe(model.labels.iloc[k]) for k in group] for group in quality.confounded]
    products = [
        {"product": own.name(model.labels), **summarise_draws(own.of(fit.draws.values)[..., None]).iloc[0]}
        for own in determined_products(model, peak, quality)
    ]
    fit.summary |= {"confounded": groups, "products": products}
    fit.summary["notes"] += [
        f"The data fix only a combination of these, so the prior decides how it is split: {listing(group)}."
        for group in groups
    ] + product_notes(products)


def summarise_chains(model: Model, spec: McmcFit, parts: list[Chains]) -> Fit:
    order = np.argsort(np.concatenate([part.number for part in parts]))
    theta = np.concatenate([part.theta for part in parts])[order]
    statistics = {
        name: np.concatenate([part.statistics[name] for part in parts])[order] for name in parts[0].statistics
    }
    labels, combinations = model.coefficients()
    # Coefficients and random effects can mix badly while the estimates shown mix well.
    free = [
        k for parameter in model.parameters for row in parameter.free_rows for k in range(row.start, row.stop)
    ]
    draws = Draws(model.values(theta), theta, model.levels, statistics)
    fit = bayesian_fit(model.labels, model.is_fixed, draws, hidden=np.delete(theta, free, axis=2))
    fit.coefficients = labels.join(summarise_draws(theta @ combinations.T))
    about = {
        "method": "mcmc",
        "engine": spec.engine or "nutpie",
        "warmup": spec.warmup,
        "n_parameters": model.size,
    }
    fit.summary = about | {"seconds": max(part.seconds for part in parts)} | fit.summary
    return fit


def bayesian_fit(labels: pd.DataFrame, is_fixed: Any, draws: Draws, hidden: Any = None) -> Fit:
    """Estimates and convergence from any sampler. hidden (chains, draws, n) is checked but not shown."""
    shown = convergence(draws.values)
    estimates = labels.join(summarise_draws(draws.values))
    estimates = estimates.assign(status=np.where(is_fixed, "fixed", "estimated")).join(shown)
    checked = shown if hidden is None else pd.concat([shown, convergence(hidden)])
    chains, length = draws.values.shape[:2]
    divergences = int(np.sum(draws.statistics.get("diverging", 0)))
    summary: dict[str, Any] = {
        "chains": chains,
        "draws": length,
        "max_rhat": float(checked["rhat"].max()),
        "min_ess_bulk": float(checked["ess_bulk"].min()),
        "min_ess_tail": float(checked["ess_tail"].min()),
        "divergences": divergences,
    }
    notes = []
    if disagree := not summary["max_rhat"] <= MAX_RHAT:
        worst = estimates[estimates["rhat"] > MAX_RHAT].sort_values("rhat", ascending=False)
        where = f", most of all for {named(worst)}" if len(worst) else ""
        notes.append(
            f"The chains disagree (R-hat up to {summary['max_rhat']:.3f}){where}. Do not use these estimates."
        )
    least = min(summary["min_ess_bulk"], summary["min_ess_tail"])
    if too_few := not least >= MIN_ESS_A_CHAIN * chains:
        notes.append(
            f"Only {least:.0f} draws are effective, where {MIN_ESS_A_CHAIN * chains} are needed. "
            "Raise `draws`."
        )
    if divergences:
        notes.append(
            f"{divergences} of {chains * length} draws diverged, so the sampler may have missed part of the "
            "posterior. Raise `target_accept`, or give tighter priors."
        )
    if "tree_depth" in draws.statistics:
        summary["max_depth_hits"] = deepest = int(np.sum(draws.statistics["tree_depth"] >= MAX_TREE_DEPTH))
        notes += [
            f"{deepest} of {chains * length} draws reached the maximum tree depth. That slows the mixing but "
            "biases nothing. Simplify the model, or give tighter priors."
        ] * bool(deepest)
    converged = not (disagree or too_few or divergences > MAX_DIVERGENT_SHARE * chains * length)
    return Fit(
        {"converged": converged, **summary, "notes": notes},
        estimates,
        pd.DataFrame(columns=["parameter"]),
        draws,
    )
