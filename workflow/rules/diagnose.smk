# The figures of each fit's diagnosis, the diagnoses side by side, and ladders of priors.

BAYESIAN_FIGURES = figures("traces", "modes", "priors", "influence", "checks", suffix="-{fit}")
METHOD_PAIRS = study.method_pairs()
LOO_RIVALS = study.loo_rivals()
LADDER = {
    "table": made("ladders/{fit}/ladder.csv"),
    "summary": made("ladders/{fit}/summary.json"),
    "figure": made("figures/ladder-{fit}"),
}

DIAGNOSIS_TABLES = {"summary": made("diagnosis/summary.json")}
DIAGNOSIS_FIGURES = {}
if METHOD_PAIRS:
    DIAGNOSIS_TABLES["concordance"] = made("concordance.csv")
    DIAGNOSIS_FIGURES["concordance_figure"] = made("figures/concordance")
if LOO_RIVALS:
    DIAGNOSIS_TABLES["loo"] = made("loo.csv")
if any(len(names) > 1 for names in LOO_RIVALS):
    DIAGNOSIS_FIGURES["loo_figure"] = made("figures/loo")
if PLANS and study.states_are_ordered and (study.states is None or len(study.states) > 2):
    DIAGNOSIS_FIGURES["skips_figure"] = made("figures/skips")

if LOO_RIVALS or DIAGNOSIS_FIGURES:
    ask_for(DIAGNOSIS_TABLES | DIAGNOSIS_FIGURES)
TARGETS += [f"{OUT}/rivals.csv"] * bool(study.fits_that_can("rivals"))
ask_for(BAYESIAN_FIGURES, MCMC_FITS)
ask_for(LADDER, study.ladders)


rule draw_diagnosis:
    input:
        summary=FIT_FILES["summary"],
    output:
        **BAYESIAN_FIGURES,
    log:
        f"{OUT}/logs/draw_diagnosis/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(MCMC_FITS),
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(5),
    params:
        look=look,
    script:
        "../scripts/draw_diagnosis.py"


rule compare_diagnoses:
    input:
        fits=summaries(PLANS),
    output:
        **DIAGNOSIS_TABLES,
        **DIAGNOSIS_FIGURES,
    log:
        f"{OUT}/logs/compare_diagnoses.log",
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        pairs=METHOD_PAIRS,
        rivals=LOO_RIVALS,
        look=look,
    script:
        "../scripts/compare_diagnoses.py"


rule try_rivals:
    input:
        data=PREPARED,
        fits=summaries(study.fits_that_can("rivals")),
    output:
        table=made("rivals.csv"),
    log:
        f"{OUT}/logs/try_rivals.log",
    threads: 1
    resources:
        mem_mb=growing(1500, 2000),
        runtime=growing(15, 100),
    params:
        plans=lambda wildcards: {name: plan.model_dump_json() for name, plan in PLANS.items()},
    script:
        "../scripts/try_rivals.py"


rule fit_rung:
    input:
        data=PREPARED,
        engine=engine_inputs,
    output:
        rung=made("ladders/{fit}/rung-{strength}.csv"),
    log:
        f"{OUT}/logs/fit_rung/{{fit}}/{{strength}}.log",
    wildcard_constraints:
        strength=r"[\d.e\-]+",
    threads: lambda wildcards: PLANS[wildcards.fit].fit.chains
    resources:
        mem_mb=growing(2500, 2000),
        runtime=growing(30, 200),
    params:
        plan=plan_of,
        study_file=lambda wildcards: str(locations.study_file),
    script:
        "../scripts/fit_rung.py"


rule draw_ladder:
    input:
        rungs=lambda wildcards: [
            f"{OUT}/ladders/{wildcards.fit}/rung-{strength}.csv" for strength in study.ladders[wildcards.fit]
        ],
    output:
        **LADDER,
    log:
        f"{OUT}/logs/draw_ladder/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(study.ladders),
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        simulated=study.is_simulated,
        look=look,
    script:
        "../scripts/draw_ladder.py"
