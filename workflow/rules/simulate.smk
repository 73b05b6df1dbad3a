# Raw tables with known parameters, for a study that has a `simulation`.

TRUTH = [f"{OUT}/input/truth.csv"] if study.simulation else []

if study.simulation:

    rule simulate_study:
        output:
            **{name: f"{OUT}/input/{name}.csv" for name in ("detections", "tags", "deployments", "truth")},
        log:
            f"{OUT}/logs/simulate_study.log",
        threads: 1
        resources:
            mem_mb=growing(1500),
            runtime=growing(5),
        params:
            study=lambda wildcards: study.model_dump_json(
                include={"states", "time", "data"}, exclude_defaults=True
            ),
            simulation=lambda wildcards: study.simulation.model_dump_json(),
        script:
            "../scripts/simulate_study.py"
