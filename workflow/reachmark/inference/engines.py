"""Fit a `Model` by the method that the study names."""

from typing import Any

from reachmark.inference.chains import run_chains
from reachmark.inference.fit import Fit
from reachmark.inference.mcmc import check_mcmc, fit_mcmc
from reachmark.inference.mle import check_mle, fit_mle, run_starts
from reachmark.inference.pseudo_r2 import pseudo_r2
from reachmark.models.model import Model
from reachmark.study.fits import AnyFit, McmcFit, MleFit


def check_model(model: Model, spec: AnyFit) -> None:
    if isinstance(spec, McmcFit):
        check_mcmc(model, spec)
    elif isinstance(spec, MleFit):
        check_mle(model, spec)


def fit_part(model: Model, spec: AnyFit, part: int, cores: int) -> Any:
    """One job's share of the starts or chains, for `fit_model`."""
    if isinstance(spec, MleFit):
        return run_starts(model, spec, range(part, spec.starts, spec.jobs))
    assert isinstance(spec, McmcFit)
    return run_chains(model, spec, range(part, spec.chains, spec.jobs), cores)


def fit_model(model: Model, spec: AnyFit, cores: int, parts: list[Any] | None, c_hat: float) -> Fit:
    if isinstance(spec, MleFit):
        fit = fit_mle(model, spec, parts, c_hat)
    else:
        assert isinstance(spec, McmcFit)
        fit = fit_mcmc(model, spec, cores, parts)
    if fit.draws and (table := pseudo_r2(model, fit.draws)) is not None:
        fit.tables["pseudo_r2"] = table.assign(converged=fit.summary["converged"])
    fit.summary |= {
        "formulas": {parameter.name: parameter.formula for parameter in model.parameters},
        "units": float(model.sequences.weight.sum()),
        "kernel": model.kernel,
    }
    return fit
