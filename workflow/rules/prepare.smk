# Raw files to capture histories.

from reachmark.study.data import COVARIATE_TABLES, TELEMETRY_TABLES
from reachmark.runner.paths import resolve_paths

try:
    INPUTS = {
        table: [path.as_posix() for path in resolve_paths(source.files, locations)]
        for table, source in study.data.sources().items()
    }
except ReachmarkError as error:
    print(f"reachmark: {error}", file=sys.stderr)
    sys.exit(1)

HISTORY_FILES = {
    "histories": HISTORIES,
    "table": f"{OUT}/histories.csv",
    "inp": f"{OUT}/histories.inp",
    "notes": f"{OUT}/prepared/notes.json",
    **{
        name: report(f"{OUT}/{path}", caption=f"../captions/{name}.rst", category="Data")
        for name, path in [
            ("cleaning", "cleaning.csv"),
            ("reading", "reading.csv"),
            ("transitions", "tables/transitions.csv"),
            ("releases", "tables/releases.csv"),
            ("occasions", "tables/occasions.csv"),
        ]
    },
}
SURVEY_FILES = {
    "surveys": PREPARED,
    "table": f"{OUT}/surveys.csv",
    "seasons": f"{OUT}/tables/seasons.csv",
    **{name: HISTORY_FILES[name] for name in ("notes", "cleaning", "reading")},
}
TARGETS += [str(path) for path in (SURVEY_FILES if study.data.surveys else HISTORY_FILES).values()]


input_tables = lambda *tables: {table: INPUTS[table] for table in tables if table in INPUTS}


rule fetch_public_data:
    output:
        f"{OUT}/input/public/{{file}}",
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
    CLEANED = {name: f"{OUT}/prepared/{name}.parquet" for name in ("detections", "animals", "deployments")}
    FIGURES += figure_files("detections")

    rule clean_detections:
        input:
            **input_tables(*TELEMETRY_TABLES),
        output:
            **CLEANED,
            dropped=f"{OUT}/prepared/dropped.parquet",
            account=f"{OUT}/prepared/cleaning.json",
        log:
            f"{OUT}/logs/clean_detections.log",
        threads: 4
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
            account=f"{OUT}/prepared/cleaning.json",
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
            report(figure_files("detections")[0], caption="../captions/detections.rst", category="Data"),
            figure_files("detections")[1],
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
        script:
            "../scripts/plot_detections.py"
