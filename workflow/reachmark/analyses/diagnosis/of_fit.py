"""Fits that diagnose themselves."""

from typing import TYPE_CHECKING, cast

import numpy as np
from threadpoolctl import threadpool_limits

from reachmark.analyses.diagnosis.findings import Finding
from reachmark.analyses.diagnosis.influence import DRAWS, find_influence
from reachmark.analyses.diagnosis.loo import cross_validate
from reachmark.analyses.diagnosis.modes import find_modes
from reachmark.analyses.diagnosis.predictive import check_predictions
from reachmark.analyses.diagnosis.prior_predictive import predict_from_prior
from reachmark.analyses.diagnosis.skips import find_skips
from reachmark.inference.draws import Draws
from reachmark.inference.fit import Fit
from reachmark.models.model import Model
from reachmark.models.priors import build_prior, draw_from_prior
from reachmark.runner.study import FitPlan
from reachmark.study.fits import McmcFit

if TYPE_CHECKING:
    from reachmark.families.presence.model import Presence

__all__ = ["diagnose"]


def diagnose(model: object, plan: FitPlan, fit: Fit, ordered_states: bool = False) -> Fit:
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
    if isinstance(model, Model) and fit.draws:
        with threadpool_limits(1):
            if isinstance(plan.fit, McmcFit):
                findings |= _with_model(model, plan.fit, fit.draws, ordered_states)
            if not plan.follows_animals:
                from reachmark.analyses.totals.sums import find_totals

                rng = np.random.default_rng([plan.fit.seed or 0, 7])
                findings |= find_totals(model, fit.draws, rng, plan.c_hat)
    elif model is not None and plan.model.family == "presence" and fit.draws:
        from reachmark.families.presence.diagnosis import diagnose_presence

        rng = np.random.default_rng([plan.fit.seed or 0, 6])
        with threadpool_limits(1):
            findings |= diagnose_presence(cast("Presence", model), fit.draws, rng)
    converged = fit.summary["converged"]
    fit.summary["diagnosis"] = {}
    for name, finding in findings.items():
        fit.tables[name] = finding.table.assign(converged=converged)
        fit.summary["diagnosis"] |= finding.numbers
        # The others describe the posterior, of which chains that disagree are no sample.
        if converged or name in ("modes", "skips", "prior_predictive", "totals"):
            fit.summary["notes"] += [note for note in finding.notes if note not in fit.summary["notes"]]
    return fit


def _with_model(model: Model, spec: McmcFit, draws: Draws, ordered_states: bool) -> dict[str, Finding]:
    rng, prior = np.random.default_rng([spec.seed or 0, 6]), build_prior(model, spec.priors)
    thetas = draw_from_prior(prior, DRAWS, rng)
    values = model.values(thetas)
    return {
        "prior_predictive": predict_from_prior(model, thetas, values, ordered_states, rng),
        "influence": find_influence(model, prior, values, draws),
        "posterior_predictive": check_predictions(model, draws, rng),
        "loo": cross_validate(model, draws),
    }
