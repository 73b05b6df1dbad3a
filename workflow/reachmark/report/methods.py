"""The methods, as a paragraph for a paper. It says only what this study did."""

from collections.abc import Iterator, Mapping
from typing import Any

from reachmark import limits
from reachmark.analyses.management.keys import step_name
from reachmark.analyses.rivals.candidates import RIVALS
from reachmark.data.surveys import Surveys
from reachmark.report.findings import survey_size
from reachmark.report.run import Run
from reachmark.study.priors import ByDistance, PriorSpec
from reachmark.words import counted, number, opening, p_value, series, the_fits

_METHODS = {"mle": "maximum likelihood", "mcmc": "the No-U-Turn sampler", "gibbs": "Gibbs sampling"}
_REDUCTIONS = {"last": "of its last detection", "majority": "in which it was detected on most days"}


def method_name(summary: Mapping[str, Any]) -> str:
    name = _METHODS.get(summary["method"], summary["method"])
    if "averaged" in summary:
        return f"{name}, averaged over {len(summary['averaged'])} models"
    return f"{name} ({summary['engine']})" if summary.get("engine") else name


def formulas(summary: Mapping[str, Any]) -> str:
    return "; ".join(f"{name} {formula}" for name, formula in summary.get("formulas", {}).items())


def methods(run: Run, versions: Mapping[str, str]) -> str:
    said = [*_data(run), *_models(run), *_fits(run), *_checks(run), *_derived(run)]
    said.append(
        f"The analysis was run with reachmark {versions['reachmark']} and Snakemake {versions['snakemake']}."
    )
    return " ".join(said)


def _data(run: Run) -> Iterator[str]:
    if run.data.simulated:
        yield "The data were simulated."
    if isinstance(run.data, Surveys):
        yield f"We analysed detections on {survey_size(run.data)}."
        return
    study, histories = run.study, run.histories
    labels, states = histories.labels, histories.states
    step = step_name(study)
    occasions = counted(len(labels), "occasion") + f" of one {step}" * (
        step != "step" and not study.time.intervals
    )
    where = f" in {len(states)} states ({series(states, 12)})" * (len(states) > 1)
    when = f"{where} over {occasions} ({labels[0]} to {labels[-1]})"
    if histories.route:
        when = f" along a route of {len(states)} release sites and lines ({series(states, 14)})"
    by_visits = bool(run.plans) and all(plan.model.needs_visits for plan in run.plans.values())
    records = "detections" if by_visits else "capture histories"
    yield f"We analysed the {records} of {counted(histories.frequency.sum(), 'animal')}{when}."
    if not study.is_telemetry:
        return
    rows = run.table("cleaning.csv", ("rows",))
    dropped = rows[(rows["outcome"] == "dropped") & (rows["rows"] > 0)]
    reasons = "; ".join(f"{row.reason}, {row.rows:,.0f}" for row in dropped.itertuples())
    read, kept = rows["rows"].iloc[:2]
    yield f"Of {read:,.0f} detection records we kept {kept:,.0f}{f' (dropped: {reasons})' * bool(reasons)}."
    rules = study.cleaning
    if rules.isolated:
        yield (
            "A detection counted as false if the receiver had no other from that tag within "
            f"{rules.isolated.minutes:g} minutes."
        )
    if rules.heard_only_early:
        yield f"We removed animals heard only within {rules.heard_only_early.days:g} days of release."
    if rules.stationary:
        yield "We removed animals whose tags appeared to be stationary."
    if rules.dead_tags:
        yield "Where a record ended in a long run at one station, we took the tag for dead and cut the run."
    if histories.removal is not None and not all(plan.model.data_type for plan in run.plans.values()):
        yield "Animals that were removed were censored from then on."
    if by_visits:
        return
    if histories.partial is not None:
        yield "An occasion that the receivers covered only in part counted as not sampled."
    if route := histories.route:
        ending = {
            "furthest": "with the last visit to its furthest line",
            "first": "at its first move backwards",
        }
        yield f"Each record ended {ending[route.lines.backwards]}, and of two branches the later was taken."
    elif len(states) > 1:
        yield (
            "Each history began in the state of release; on later occasions an animal was assigned the state "
            f"{_REDUCTIONS[study.reduction]}."
        )


def _models(run: Run) -> Iterator[str]:
    users: dict[str, list[str]] = {}
    for fit in run.study.compared_fits():
        users.setdefault(run.plans[fit].fit.model, []).append(fit)
    for name, fits in users.items():
        model = run.study.models[name]
        kind = model.kind(run.data)
        choices = {
            key: " or ".join(f"[{one}]" for one in listed) for key, listed in model.alternatives().items()
        }
        own = run.summaries[fits[0]].get("formulas", {})
        written = formulas(
            {"formulas": own | {model.parameter_of(key): text for key, text in choices.items()}}
        )
        article, details = (
            "an" if kind[0] in "aeiou" else "a",
            f" with the formulas {written}" * bool(written),
        )
        yield f"For {the_fits(fits)} we used {article} {kind}{details}."
        yield from model.details(run.summaries[fits[0]])


def _fits(run: Run) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for fit in run.study.compared_fits():
        alike.setdefault(_estimation(run, fit), []).append(fit)
    for how, fits in alike.items():
        yield f"We obtained {the_fits(fits)} by {how}."
    if subsets := [f"“{fit}” to {run.animals_of(fit)}" for fit in run.fits if run.animals_of(fit)]:
        yield f"We restricted {series(subsets, 12)}."
    sampled = [summary for summary in run.summaries.values() if "max_rhat" in summary]
    if sampled:
        yield "We report posterior means and central 95% credible intervals for Bayesian fits."
    if sampled and all(None not in (s["max_rhat"], s["min_ess_bulk"]) for s in sampled):
        yield (
            f"The largest R-hat was {max(s['max_rhat'] for s in sampled):.3f} and the smallest bulk "
            f"effective sample size {min(s['min_ess_bulk'] for s in sampled):,.0f}."
        )
    if failed := [fit for fit in run.summaries if not run.converged(fit)]:
        yield f"{opening(the_fits(failed))} did not converge."


def _estimation(run: Run, fit: str) -> str:
    summary, spec = run.summaries[fit], run.plans[fit].fit
    how = method_name(summary)
    if spec.method == "mle":
        kinds = {
            "wald": "Wald intervals on the logit scale (profile likelihood intervals on the boundary)",
            "profile": "profile likelihood intervals",
            "bootstrap": "parametric bootstrap intervals",
        }
        intervals = "unconditional intervals" if "averaged" in summary else kinds[spec.intervals]
        derived = f", and {spec.bootstrap:,} parametric bootstrap replicates for derived quantities"
        return (
            f"{how}, from {counted(spec.starts, 'start')}, with {intervals}{derived * bool(spec.bootstrap)}"
        )
    how += f", with {summary['chains']} chains of {summary['draws']:,} draws after {spec.warmup:,} of warm-up"
    if summary.get("thin", 1) > 1:
        how += f" (keeping one iteration in {summary['thin']})"
    if spec.method != "mcmc" or run.plans[fit].model.has_own_sampler:
        return how
    given = [f"{_prior(prior)} for {name}" for name, prior in spec.priors.items()]
    default = run.plans[fit].model.default_priors
    if given and not set(summary.get("formulas", {})) - set(spec.priors):
        return f"{how}, and the priors {series(given, 12)}"
    return f"{how}, and {f'the priors {series(given, 12)}, and otherwise ' * bool(given)}{default}"


def _prior(prior: PriorSpec) -> str:
    def by_move(value: object) -> str:
        if isinstance(value, ByDistance):
            return f"{', '.join(f'{v:g}' for v in value.by_distance)} by distance moved"
        return f"{value:g}" if isinstance(value, float) else "given for each move"

    if prior.beta:
        return f"Beta({prior.beta[0]:g}, {prior.beta[1]:g})"
    if prior.gamma:
        return f"normalised Gamma(shape {by_move(prior.gamma.shape)}; rate {by_move(prior.gamma.rate)})"
    if prior.dirichlet:
        return f"Dirichlet({by_move(prior.dirichlet)})"
    each = [f"Normal({mean:g}, SD {sd:g}) on {name}" for name, (mean, sd) in prior.coefficients.items()]
    rest = [f"Normal({prior.normal[0]:g}, SD {prior.normal[1]:g}) on coefficients"] if prior.normal else []
    return ", ".join([*each, *rest])


def _checks(run: Run) -> Iterator[str]:
    tests = run.json("gof/summary.json").get("tests", {})
    if (overall := tests.pop("overall", None)) and overall["df"]:
        yield (
            f"We tested the fit of the time-dependent model with the tests {series(list(tests))} (overall "
            f"χ² = {overall['statistic']:.1f}, df = {overall['df']}, c-hat = {overall['c_hat']:.2f}; "
            f"{p_value(overall.get('p_simulated', overall['p']))} against its simulated null)."
        )
    for fit in run.leading:
        rivals = run.rivals(fit).query("outcome in ('wins', 'loses', 'open')")
        if tried := [RIVALS[name].subject for name in rivals["rival"]]:
            won = [RIVALS[name].subject for name in rivals["rival"][rivals["outcome"] == "wins"]]
            yield (
                f"We tested {the_fits([fit])} against models with {series(tried)}, by likelihood ratios at "
                f"the {limits.RIVAL:.0%} level, and found {series(won) if won else 'none of them'}."
            )
    table = run.table("model_table.csv", ("c_hat",))
    if len(table) and table["set"].duplicated().any():
        c_hat = series([number(value) for value in table["c_hat"].unique()])
        criterion = "AICc" if c_hat == "1" else f"QAICc (c-hat = {c_hat})"
        yield f"Maximum likelihood fits were ranked by {criterion}."
    if any(summary.get("diagnosis", {}).get("predictive_p") for summary in run.summaries.values()):
        yield (
            "Bayesian fits were examined by posterior predictive checks, power-scaling of the prior, and "
            "Pareto-smoothed leave-one-out cross-validation."
        )


def _derived(run: Run) -> Iterator[str]:
    study = run.study
    if len(run.table("stable_distribution.csv")):
        yield "Stable distributions were computed from the movement matrices, without births or deaths."
    if study.management:
        yield (
            f"We projected the animals over {counted(study.management.horizon, step_name(study))} at the "
            "fitted rates, without recruitment, repeating the projection over posterior or bootstrap draws."
        )
    if study.sensitivity:
        yield (
            f"We repeated the fit “{study.sensitivity.fit}” for each combination of time step "
            f"({series(study.sensitivity.steps)}) and reduction ({series(study.sensitivity.reductions)})."
        )
    if study.array_design:
        yield f"We compared designs by refitting {study.array_design.replicates} simulated studies of each."
