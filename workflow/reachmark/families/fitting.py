"""Fit a model by the method that its plan names."""

from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from reachmark.data.prepared import Prepared
from reachmark.errors import ReachmarkError
from reachmark.families.build import build_family, build_model
from reachmark.families.presence.keys import unused_keys
from reachmark.inference.chains import run_chains
from reachmark.inference.fit import Fit
from reachmark.inference.mcmc import check_mcmc, fit_mcmc
from reachmark.inference.mle import check_mle, fit_mle, run_starts
from reachmark.inference.pseudo_r2 import pseudo_r2
from reachmark.models.model import Model
from reachmark.runner.study import FitPlan
from reachmark.study.fits import GibbsFit, McmcFit, MleFit
from reachmark.version import code_version

# The presence model's kernels are imported only by the jobs that use them.
if TYPE_CHECKING:
    from reachmark.families.presence.model import Presence


def _for_hidden_markov(plan: FitPlan) -> MleFit | McmcFit:
    if isinstance(plan.fit, GibbsFit):
        raise ReachmarkError("`gibbs` fits only `family: presence`. Use `mle` or `mcmc`.")
    if getattr(plan.fit, "engine", None) == "stan" and not plan.model.runs_on_stan():
        raise ReachmarkError("this model has no Stan program. Use `engine: nutpie`.")
    return plan.fit


def _for_presence(plan: FitPlan) -> GibbsFit | McmcFit:
    if isinstance(plan.fit, MleFit):
        raise ReachmarkError("`mle` does not fit a presence model. Use `gibbs` or `mcmc`.")
    if unused := unused_keys(plan.model, plan.fit):
        raise ReachmarkError(f"`{unused[0]}` does not apply to a presence model. Remove it.")
    return plan.fit


def check_fit(model: "Model | Presence", plan: FitPlan) -> None:
    """Raise whatever the fit would, without fitting."""
    if not isinstance(model, Model):
        from reachmark.families.presence.engines import check_presence

        check_presence(model, _for_presence(plan))
    elif isinstance(spec := _for_hidden_markov(plan), MleFit):
        check_mle(model, spec)
    else:
        check_mcmc(model, spec)


def run_part(data: Prepared, plan: FitPlan, part: int, cores: int) -> Any:
    """One job's share of the starts or chains, for `fit_plan`."""
    model, spec = build_model(data, plan), _for_hidden_markov(plan)
    with threadpool_limits(1):
        if isinstance(spec, MleFit):
            return run_starts(model, spec, range(part, spec.starts, spec.jobs))
        return run_chains(model, spec, range(part, spec.chains, spec.jobs), cores)


def fit_plan(
    data: Prepared,
    plan: FitPlan,
    cores: int = 1,
    parts: list[Any] | None = None,
    model: "Model | Presence | None" = None,
) -> Fit:
    """`model` is that of `build_family`, where the caller has it already."""
    model = model or build_family(data, plan)
    # On matrices this small, BLAS threads only slow things down and make results depend on the cores.
    with threadpool_limits(1):
        if isinstance(model, Model):
            fit = _fit_hidden_markov(model, plan, cores, parts)
        else:
            from reachmark.families.presence.engines import fit_presence

            fit = fit_presence(model, _for_presence(plan), cores)
    fit.summary |= {
        "version": code_version(),
        "family": plan.model.family,
        "where": plan.fit.where,
        "seed": plan.fit.seed,
        "cores": cores if fit.is_bayesian else 1,
        "simulated": data.simulated,
        "notes": [*fit.summary["notes"], *model.notes],
    }
    return fit


def _fit_hidden_markov(model: Model, plan: FitPlan, cores: int, parts: list[Any] | None) -> Fit:
    if isinstance(spec := _for_hidden_markov(plan), MleFit):
        fit = fit_mle(model, spec, parts, plan.c_hat)
    else:
        fit = fit_mcmc(model, spec, cores, parts)
    if fit.draws and (table := pseudo_r2(model, fit.draws)) is not None:
        fit.tables["pseudo_r2"] = table.assign(converged=fit.summary["converged"])
    fit.summary |= {
        "formulas": {parameter.name: parameter.formula for parameter in model.parameters},
        "units": float(model.sequences.weight.sum()),
        "kernel": model.kernel,
    }
    return fit
