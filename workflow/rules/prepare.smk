# Raw files to capture histories.

from reachmark.study.data import COVARIATE_TABLES, TELEMETRY_TABLES
from reachmark.runner.paths import resolve_paths

with plain_errors():
    INPUTS = {
        table: [path.as_posix() for path in resolve_paths(source.files, locations)]
        for table, source in study.data.sources().items()
    }

READING = {
    "notes": made("prepared/notes.json"),
    "cleaning": made("cleaning.csv"),
    "reading": made("reading.csv"),
}
HISTORY_FILES = {
    "histories": HISTORIES,
    "table": made("histories.csv"),
    "inp": made("histories.inp"),
    **READING,
}
HISTORY_FILES |= tables("tables", "transitions", "releases", "occasions")
if study.route:
    HISTORY_FILES |= tables("tables", "arrivals", "travel_times")
    HISTORY_FILES |= {"passages": made("passages.csv")} if study.is_telemetry else {}
SURVEY_FILES = {"surveys": PREPARED, "table": made("surveys.csv"), **tables("tables", "seasons"), **READING}
ask_for(SURVEY_FILES if study.data.surveys else HISTORY_FILES)


input_tables = lambda *tables: {table: INPUTS[table] for table in tables if table in INPUTS}


rule fetch_public_data:
    output:
        made("input/public/{file}"),
    log:
        f"{OUT}/logs/fetch_public_data/{{file}}.log",
    # Compute nodes often have no network.
    localrule: True
    threads: 1
    resources:
        mem_mb=growing(200),
        runtime=growing(10),
    params:
        local_folder=lambda wildcards: locations.public_data and str(locations.public_data),
    script:
        "../scripts/fetch_public_data.py"


if study.data.surveys:

    rule read_surveys:
        input:
            **INPUTS,
        output:
            **SURVEY_FILES,
        log:
            f"{OUT}/logs/read_surveys.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 300),
            runtime=growing(5, 0.2),
        params:
            study=lambda wildcards: study.history_keys(),
        script:
            "../scripts/read_surveys.py"

elif not study.is_telemetry:

    rule read_histories:
        input:
            **INPUTS,
        output:
            **HISTORY_FILES,
        log:
            f"{OUT}/logs/read_histories.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 100),
            runtime=growing(5, 0.1),
        params:
            # From a function, so that the braces of JSON are not taken for wildcards.
            study=lambda wildcards: study.history_keys(),
        script:
            "../scripts/read_histories.py"

else:
    CLEANED = {name: made(f"prepared/{name}.parquet") for name in ("detections", "animals", "deployments")}
    ask_for({"account": made("prepared/cleaning.json"), **figures(*["detections"] * (not study.route))})

    rule clean_detections:
        input:
            **input_tables(*TELEMETRY_TABLES),
        output:
            **CLEANED,
            dropped=made("prepared/dropped.parquet"),
            account=made("prepared/cleaning.json"),
        log:
            f"{OUT}/logs/clean_detections.log",
        threads: 2
        resources:
            # The sort spills to disk, so memory does not grow with the input.
            mem_mb=growing(3000),
            runtime=growing(10, 0.02),
        params:
            study=lambda wildcards: study.cleaning_keys(),
        script:
            "../scripts/clean_detections.py"

    rule reduce_detections:
        input:
            **input_tables(*COVARIATE_TABLES),
            **CLEANED,
            account=made("prepared/cleaning.json"),
        output:
            **HISTORY_FILES,
        log:
            f"{OUT}/logs/reduce_detections.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 1),
            runtime=growing(5, 0.01),
        params:
            study=lambda wildcards: study.history_keys(),
        script:
            "../scripts/reduce_detections.py"

    rule plot_detections:
        input:
            detections=CLEANED["detections"],
            animals=CLEANED["animals"],
        output:
            made("figures/detections"),
        log:
            f"{OUT}/logs/plot_detections.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 1),
            runtime=growing(5, 0.01),
        params:
            states=lambda wildcards: study.states,
            zone=study.time.zone,
            simulated=study.is_simulated,
            look=lambda wildcards: LOOK.figures.model_dump_json(),
        script:
            "../scripts/plot_detections.py"
