"""Fit a model by the method that its plan names."""

from typing import Any

from threadpoolctl import threadpool_limits

from reachmark.histories import Histories
from reachmark.inference.chains import run_chains
from reachmark.inference.fit import Fit
from reachmark.inference.mcmc import check_mcmc, fit_mcmc
from reachmark.inference.mle import check_mle, fit_mle, run_starts
from reachmark.models.build import build_model
from reachmark.models.model import Model
from reachmark.study.fits import MleFit
from reachmark.study.study import FitPlan


def check_fit(model: Model, plan: FitPlan) -> None:
    """Raise whatever the fit would, without fitting."""
    if isinstance(plan.fit, MleFit):
        check_mle(model, plan.fit)
    else:
        check_mcmc(model, plan.fit)


def run_part(histories: Histories, plan: FitPlan, part: int, cores: int) -> Any:
    """One job's share of the starts or chains, for `fit_plan`."""
    model, spec = build_model(histories, plan), plan.fit
    with threadpool_limits(1):
        if isinstance(spec, MleFit):
            return run_starts(model, spec, range(part, spec.starts, spec.jobs))
        return run_chains(model, spec, range(part, spec.chains, spec.jobs), cores)


def fit_plan(histories: Histories, plan: FitPlan, cores: int = 1, parts: list[Any] | None = None) -> Fit:
    model, spec = build_model(histories, plan), plan.fit
    # On matrices this small, BLAS threads only slow things down and make results depend on the cores.
    with threadpool_limits(1):
        fit = fit_mle(model, spec, parts) if isinstance(spec, MleFit) else fit_mcmc(model, spec, cores, parts)
    fit.summary |= {
        "formulas": {parameter.name: parameter.formula for parameter in model.parameters},
        "where": spec.where,
        "units": float(model.sequences.weight.sum()),
        "kernel": model.kernel,
        "seed": spec.seed,
        "cores": cores if fit.is_bayesian else 1,
        "simulated": histories.simulated,
        "notes": [*fit.summary["notes"], *model.notes],
    }
    return fit
