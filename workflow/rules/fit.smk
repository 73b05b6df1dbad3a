# One job a fit, or several where a fit sets `jobs`.

PLANS = study.plans()
MLE_FITS = [name for name, plan in PLANS.items() if plan.fit.method == "mle"]
MCMC_FITS = [name for name in PLANS if name not in MLE_FITS]
PRESENCE_FITS = [name for name, plan in PLANS.items() if plan.model.family == "presence"]
ANIMAL_FITS = [name for name, plan in PLANS.items() if plan.follows_animals]
FIT = f"{OUT}/fits/{{fit}}"
FIT_FILES = {
    "summary": f"{FIT}/summary.json",
    "estimates": f"{FIT}/estimates.csv",
    "coefficients": f"{FIT}/coefficients.csv",
}
DIAGNOSIS = {
    name: f"{FIT}/{name}.csv"
    for name in ("modes", "prior_predictive", "influence", "posterior_predictive", "loo")
}
GOF = f"{OUT}/gof/summary.json"
RIVAL_FITS = study.rival_fits()
SKIPS = {"skips": f"{FIT}/skips.csv"} if study.states_are_ordered else {}

summaries = lambda names: [f"{OUT}/fits/{name}/summary.json" for name in names]
plan_of = lambda wildcards: PLANS[wildcards.fit].model_dump_json()
jobs_of = lambda wildcards: PLANS[wildcards.fit].fit.jobs
parts_of = lambda wildcards: [
    f"{OUT}/fits/{wildcards.fit}/part-{k}.npz" for k in range(jobs_of(wildcards)) if jobs_of(wildcards) > 1
]
chains_a_job = lambda wildcards: -(-getattr(PLANS[wildcards.fit].fit, "chains", 1) // jobs_of(wildcards))

# An MLE's intervals wait for a c-hat that has to be estimated.
c_hat_of = lambda fit: [
    GOF if study.c_hat == "gof" else f"{OUT}/c_hat/{label}.json"
    for label, names in RIVAL_FITS.items()
    if fit in names and isinstance(study.c_hat, str)
]

TARGETS += summaries(PLANS)


rule bootstrap_c_hat:
    input:
        data=PREPARED,
    output:
        c_hat=f"{OUT}/c_hat/{{fit}}.json",
    log:
        f"{OUT}/logs/bootstrap_c_hat/{{fit}}.log",
    threads: 1
    resources:
        mem_mb=growing(1500, 2000),
        runtime=growing(15, 100),
    params:
        plans=lambda wildcards: [PLANS[name].model_dump_json() for name in RIVAL_FITS[wildcards.fit]],
        study_file=lambda wildcards: str(locations.study_file),
    script:
        "../scripts/bootstrap_c_hat.py"


rule fit_mle:
    input:
        data=PREPARED,
        parts=parts_of,
        c_hat=lambda wildcards: c_hat_of(wildcards.fit),
    output:
        **FIT_FILES,
        **SKIPS,
        optima=f"{FIT}/optima.csv",
        draws=f"{FIT}/bootstrap.nc",
    log:
        f"{OUT}/logs/fit/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(MLE_FITS),
    threads: 1
    resources:
        mem_mb=growing(1500, 2000),
        runtime=growing(15, 100),
    params:
        plan=plan_of,
        study_file=lambda wildcards: str(locations.study_file),
        ordered_states=study.states_are_ordered,
    script:
        "../scripts/fit_model.py"


rule fit_mcmc:
    input:
        data=PREPARED,
        parts=parts_of,
        engine=engine_inputs,
    output:
        **FIT_FILES,
        **SKIPS,
        **DIAGNOSIS,
        draws=f"{FIT}/posterior.nc",
    log:
        f"{OUT}/logs/fit/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(name for name in MCMC_FITS if name not in PRESENCE_FITS),
    threads: chains_a_job
    resources:
        mem_mb=growing(2500, 2000),
        runtime=growing(30, 200),
    params:
        plan=plan_of,
        study_file=lambda wildcards: str(locations.study_file),
        ordered_states=study.states_are_ordered,
    script:
        "../scripts/fit_model.py"


use rule fit_mcmc as fit_presence with:
    output:
        **FIT_FILES,
        **SKIPS,
        **DIAGNOSIS,
        **{name: f"{FIT}/{name}.csv" for name in ("animals", "empirical_bayes", "pseudo_r2")},
        draws=f"{FIT}/posterior.nc",
    wildcard_constraints:
        fit=one_of(PRESENCE_FITS),
    # Cores beyond one a chain share the animals.
    threads: lambda wildcards: chains_a_job(wildcards) * (4 if PLANS[wildcards.fit].fit.method == "gibbs" else 1)


rule fit_part:
    input:
        data=PREPARED,
        engine=engine_inputs,
    output:
        part=temp(f"{FIT}/part-{{part}}.npz"),
    log:
        f"{OUT}/logs/fit/{{fit}}/part-{{part}}.log",
    wildcard_constraints:
        part=r"\d+",
    threads: chains_a_job
    resources:
        mem_mb=growing(1500, 2000),
        runtime=growing(30, 200),
    params:
        plan=plan_of,
        study_file=lambda wildcards: str(locations.study_file),
    script:
        "../scripts/fit_part.py"
