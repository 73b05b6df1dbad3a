# The presence model's simulation and figures, the studies of Ford et al., and rates through time.

from reachmark.reproductions.ford.designs import DESIGNS
from reachmark.families.presence.keys import SIMULATED_HISTORIES

PRESENCE_TRUTH = [f"{OUT}/input/presence_truth.csv"] if study.presence_simulation else []
PRESENCE_FIGURES = {kind: figure_files(f"{kind}-{{fit}}") for kind in ("hyperparameters", "animals")}
FIGURES += [
    path for name in PRESENCE_FITS for kind in PRESENCE_FIGURES for path in figure_files(f"{kind}-{name}")
]

if study.presence_simulation:

    rule simulate_presence:
        output:
            histories=f"{OUT}/input/{SIMULATED_HISTORIES}",
            truth=PRESENCE_TRUTH[0],
        log:
            f"{OUT}/logs/simulate_presence.log",
        threads: 1
        resources:
            mem_mb=growing(1500),
            runtime=growing(5),
        params:
            simulation=lambda wildcards: study.presence_simulation.model_dump_json(),
        script:
            "../scripts/simulate_presence.py"


rule draw_presence:
    input:
        summary=FIT_FILES["summary"],
        truth=PRESENCE_TRUTH,
    output:
        **PRESENCE_FIGURES,
    log:
        f"{OUT}/logs/draw_presence/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(PRESENCE_FITS),
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(5),
    script:
        "../scripts/draw_presence.py"


rule fit_ford_study:
    output:
        summary=f"{OUT}/ford/{{design}}/summary.json",
    log:
        f"{OUT}/logs/fit_ford_study/{{design}}.log",
    wildcard_constraints:
        design=one_of(DESIGNS),
    threads: 4
    resources:
        mem_mb=growing(2500),
        runtime=growing(30),
    params:
        seed=study.seed,
    script:
        "../scripts/fit_ford_study.py"


# No study asks for this target: name it on the command line.
rule ford_studies:
    input:
        fits=[f"{OUT}/ford/{design}/summary.json" for design in DESIGNS],
    output:
        **{
            kind: figure_files(f"ford-{kind}")
            for kind in ("hyperparameters", "animals", "more_animals", "longer_histories")
        },
        table=f"{OUT}/ford/table_1.csv",
        fits=f"{OUT}/ford/fits.csv",
    log:
        f"{OUT}/logs/ford_studies.log",
    threads: 1
    resources:
        mem_mb=growing(2000),
        runtime=growing(5),
    script:
        "../scripts/ford_studies.py"


if study.trends:
    FIGURES += figure_files("trends")

    rule draw_trends:
        input:
            histories=HISTORIES,
            fits=summaries(study.trends.fits()),
            abundance=[
                f"{OUT}/fits/{name}/abundance.csv" for name in study.trends.fits() if name in study.abundance
            ],
        output:
            table=f"{OUT}/tables/trends.csv",
            figure=figure_files("trends"),
        log:
            f"{OUT}/logs/draw_trends.log",
        threads: 1
        resources:
            mem_mb=growing(1500),
            runtime=growing(5),
        params:
            trends=lambda wildcards: study.trends.model_dump_json(),
            study_file=lambda wildcards: str(locations.study_file),
        script:
            "../scripts/draw_trends.py"
