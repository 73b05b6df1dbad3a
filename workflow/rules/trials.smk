# The simulation studies of Yackulic et al. No study asks for these targets: name them on the command line.

SCENARIOS = {"autologistic": ["random", "clustered"], "closed": ["low", "high"]}


rule run_trials:
    output:
        trials=f"{OUT}/trials/{{study}}/{{scenario}}.csv",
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
        table=f"{OUT}/trials/{{study}}.csv",
        figure=figure_files("{study}_study"),
    log:
        f"{OUT}/logs/report_trials/{{study}}.log",
    wildcard_constraints:
        study=one_of(SCENARIOS),
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    script:
        "../scripts/report_trials.py"


rule autologistic_study:
    input:
        f"{OUT}/trials/autologistic.csv",


rule closed_study:
    input:
        f"{OUT}/trials/closed.csv",
