# The papers' simulation studies. No study asks for these targets: name them on the command line.

from reachmark.reproductions.ford.designs import DESIGNS as FORD_DESIGNS

SCENARIOS = {"autologistic": ["random", "clustered"], "closed": ["low", "high"]}


rule run_trials:
    output:
        trials=made("trials/{study}/{scenario}.csv"),
    log:
        f"{OUT}/logs/run_trials/{{study}}/{{scenario}}.log",
    wildcard_constraints:
        study=one_of(SCENARIOS),
        scenario=one_of(name for names in SCENARIOS.values() for name in names),
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(20),
    params:
        trials=1000,
        seed=study.seed,
    script:
        "../scripts/run_trials.py"


rule report_trials:
    input:
        trials=lambda wildcards: [
            f"{OUT}/trials/{wildcards.study}/{name}.csv" for name in SCENARIOS[wildcards.study]
        ],
    output:
        table=made("trials/{study}.csv"),
        figure=made("figures/{study}_study"),
    log:
        f"{OUT}/logs/report_trials/{{study}}.log",
    wildcard_constraints:
        study=one_of(SCENARIOS),
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        look=look,
    script:
        "../scripts/report_trials.py"


rule autologistic_study:
    input:
        f"{OUT}/trials/autologistic.csv",


rule closed_study:
    input:
        f"{OUT}/trials/closed.csv",


rule fit_ford_study:
    output:
        summary=made("ford/{design}/summary.json"),
    log:
        f"{OUT}/logs/fit_ford_study/{{design}}.log",
    wildcard_constraints:
        design=one_of(FORD_DESIGNS),
    threads: 4
    resources:
        mem_mb=growing(2500),
        runtime=growing(30),
    params:
        seed=study.seed,
    script:
        "../scripts/fit_ford_study.py"


rule ford_studies:
    input:
        fits=[f"{OUT}/ford/{design}/summary.json" for design in FORD_DESIGNS],
    output:
        **{
            kind: made("figures/ford-{kind}", kind=kind)
            for kind in ("hyperparameters", "animals", "more_animals", "longer_histories")
        },
        table=made("ford/table_1.csv"),
        fits=made("ford/fits.csv"),
    log:
        f"{OUT}/logs/ford_studies.log",
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(5),
    params:
        look=look,
    script:
        "../scripts/ford_studies.py"
