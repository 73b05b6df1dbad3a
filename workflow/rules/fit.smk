# One job a fit, or several where a fit sets `jobs`.

from reachmark.families.registry import FAMILIES

PLANS = study.plans()
MLE_FITS = [name for name, plan in PLANS.items() if plan.fit.method == "mle"]
MCMC_FITS = [name for name in PLANS if name not in MLE_FITS]
MODELS = study.families()
FIT = "fits/{fit}"
FIT_FILES = {"summary": made(f"{FIT}/summary.json"), **tables(FIT, "estimates", "coefficients")}
DIAGNOSIS = tables(FIT, "modes", "prior_predictive", "influence", "posterior_predictive", "loo")
GOF = made("gof/summary.json")
RIVAL_FITS = study.rival_fits()
SKIPS = tables(FIT, "skips") if study.states_are_ordered else {}
BY_NUTS = [name for name in MCMC_FITS if not MODELS[name].has_own_sampler]

of_family = lambda family, names: [name for name in names if MODELS[name].family == family]
own_tables = lambda names: tables(
    FIT, *(t for name in names for t in MODELS[name].tables(PLANS[name].fit.method))
)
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

ask_for(FIT_FILES, MODELS)


rule bootstrap_c_hat:
    input:
        data=PREPARED,
    output:
        c_hat=made("c_hat/{fit}.json"),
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
        **own_tables(MLE_FITS),
        optima=made(f"{FIT}/optima.csv"),
        draws=made(f"{FIT}/bootstrap.nc"),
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
        **own_tables(BY_NUTS),
        draws=made(f"{FIT}/posterior.nc"),
    log:
        f"{OUT}/logs/fit/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(BY_NUTS),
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


for family in [name for name in FAMILIES if FAMILIES[name].has_own_sampler]:

    rule:
        name:
            f"fit_{family}"
        input:
            data=PREPARED,
            parts=[],
        output:
            **FIT_FILES,
            **SKIPS,
            **DIAGNOSIS,
            **own_tables(of_family(family, MCMC_FITS)),
            draws=made(f"{FIT}/posterior.nc"),
        log:
            f"{OUT}/logs/fit/{{fit}}.log",
        wildcard_constraints:
            fit=one_of(of_family(family, MCMC_FITS)),
        # In Gibbs sampling, cores beyond one a chain share the animals.
        threads: lambda wildcards: chains_a_job(wildcards) * (4 if PLANS[wildcards.fit].fit.method == "gibbs" else 1)
        resources:
            mem_mb=growing(2500, 2000),
            runtime=growing(30, 200),
        params:
            plan=plan_of,
            study_file=lambda wildcards: str(locations.study_file),
            ordered_states=study.states_are_ordered,
        script:
            "../scripts/fit_model.py"


rule fit_part:
    input:
        data=PREPARED,
        engine=engine_inputs,
    output:
        part=temp(made("fits/{fit}/part-{part}.npz")),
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
