# Raw tables with known parameters, for a study that has a `simulation`.

from reachmark.families.migration.keys import ROUTE_SIMULATION_TABLES

TRUTH = [made("input/{table}.csv", table="truth")] if study.simulation or study.route_simulation else []
PRESENCE_TRUTH = [made("input/{table}.csv", table="presence_truth")] if study.presence_simulation else []

if study.simulation:

    rule simulate_study:
        output:
            **{
                name: made("input/{table}.csv", table=name)
                for name in ("detections", "tags", "deployments", "truth")
            },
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


if study.route_simulation:

    rule simulate_route:
        output:
            **{name: made("input/{table}.csv", table=name) for name in ROUTE_SIMULATION_TABLES},
        log:
            f"{OUT}/logs/simulate_route.log",
        threads: 1
        resources:
            mem_mb=growing(1500),
            runtime=growing(5),
        params:
            study=lambda wildcards: study.history_keys(),
            simulation=lambda wildcards: study.route_simulation.model_dump_json(),
        script:
            "../scripts/simulate_route.py"


if study.presence_simulation:

    rule simulate_presence:
        output:
            histories=made("input/{table}.csv", table="presence"),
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
