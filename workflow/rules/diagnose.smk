# The figures of each fit's diagnosis, the diagnoses side by side, and ladders of priors.

BAYESIAN_FIGURES = {
    kind: figure_files(f"{kind}-{{fit}}") for kind in ("traces", "modes", "priors", "influence", "checks")
}
METHOD_PAIRS = study.method_pairs()
LOO_RIVALS = study.loo_rivals()
LADDER = f"{OUT}/ladders/{{fit}}"

DIAGNOSIS_TABLES = {"summary": f"{OUT}/diagnosis/summary.json"}
DIAGNOSIS_FIGURES = {}
if METHOD_PAIRS:
    DIAGNOSIS_TABLES["concordance"] = f"{OUT}/concordance.csv"
    DIAGNOSIS_FIGURES["concordance_figure"] = figure_files("concordance")
if LOO_RIVALS:
    DIAGNOSIS_TABLES["loo"] = f"{OUT}/loo.csv"
if any(len(names) > 1 for names in LOO_RIVALS):
    DIAGNOSIS_FIGURES["loo_figure"] = figure_files("loo")
if PLANS and study.states_are_ordered and (study.states is None or len(study.states) > 2):
    DIAGNOSIS_FIGURES["skips_figure"] = figure_files("skips")

if LOO_RIVALS or DIAGNOSIS_FIGURES:
    TARGETS += DIAGNOSIS_TABLES.values()
TARGETS += [f"{OUT}/rivals.csv"] * bool(study.fits_with_rivals())
TARGETS += [f"{OUT}/ladders/{name}/summary.json" for name in study.ladders]
FIGURES += [path for paths in DIAGNOSIS_FIGURES.values() for path in paths]
FIGURES += [
    path for name in MCMC_FITS for kind in BAYESIAN_FIGURES for path in figure_files(f"{kind}-{name}")
]
FIGURES += [path for name in study.ladders for path in figure_files(f"ladder-{name}")]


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
    script:
        "../scripts/compare_diagnoses.py"


rule try_rivals:
    input:
        data=PREPARED,
        fits=summaries(study.fits_with_rivals()),
    output:
        table=f"{OUT}/rivals.csv",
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
        rung=f"{LADDER}/rung-{{strength}}.csv",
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
        table=f"{LADDER}/ladder.csv",
        summary=f"{LADDER}/summary.json",
        figure=figure_files("ladder-{fit}"),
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
    script:
        "../scripts/draw_ladder.py"
