"""Fits that diagnose themselves."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from reachmark.analyses.diagnosis.implied import predict_from_prior
from reachmark.analyses.diagnosis.modes import find_modes
from reachmark.analyses.diagnosis.skips import find_skips
from reachmark.families.plans import FitPlan
from reachmark.inference.checks.influence import DRAWS, find_influence
from reachmark.inference.checks.loo import cross_validate
from reachmark.inference.checks.predictive import check_predictions
from reachmark.inference.draws import Draws
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.models.model import Model
from reachmark.models.priors import build_prior, draw_from_prior


def diagnose(model: Any, plan: FitPlan, fit: Fit, ordered_states: bool = False) -> Fit:
    """Add to the fit its diagnosis: `tables`, `summary["diagnosis"]` and `summary["notes"]`. Returns it.

    Without a model, only the draws are examined. With `ordered_states`, states are reaches in a line.
    """
    findings: dict[str, Finding] = {}
    chains = [[1]]
    if fit.is_bayesian and fit.draws:
        findings["modes"] = find_modes(fit)
        chains = [mode["chains"] for mode in findings["modes"].numbers["modes"]]
    if ordered_states:
        findings["skips"] = find_skips(fit, chains)
    if model is not None and fit.draws:
        family, seed = plan.model, plan.fit.seed or 0
        with threadpool_limits(1):
            if fit.is_bayesian:
                rng = np.random.default_rng([seed, 6])
                own = family.posterior_checks(model, fit.draws, rng)
                findings |= own or _of_model(model, plan.fit, fit.draws, ordered_states, rng)
            findings |= family.derive(model, fit, np.random.default_rng([seed, 7]), plan.c_hat)
    converged = fit.summary["converged"]
    fit.summary["diagnosis"] = {}
    for name, finding in findings.items():
        fit.tables[name] = finding.table.assign(converged=converged)
        fit.summary["diagnosis"] |= finding.numbers
        # The others describe the posterior, of which chains that disagree are no sample.
        if converged or name in ("modes", "skips", "prior_predictive", "totals"):
            fit.summary["notes"] += [note for note in finding.notes if note not in fit.summary["notes"]]
    return fit


def _of_model(
    model: Model, spec: Any, draws: Draws, ordered_states: bool, rng: np.random.Generator
) -> dict[str, Finding]:
    prior = build_prior(model, spec.priors)
    thetas = draw_from_prior(prior, DRAWS, rng)
    values = model.values(thetas)
    return {
        "prior_predictive": predict_from_prior(model, thetas, values, ordered_states, rng),
        "influence": find_influence(model, prior, values, draws),
        "posterior_predictive": check_predictions(model, draws, rng),
        "loo": cross_validate(model, draws),
    }
