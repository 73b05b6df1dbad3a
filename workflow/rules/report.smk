# The study on one page. It comes after every other stage.

import warnings

REPORT = made("report.html")
SOURCES = INPUTS | ({"published": PUBLISHED} if PUBLISHED else {})


report: "../captions/workflow.rst"


with plain_errors():
    LOOK.check_sizes(
        [Path(path).stem for path in FIGURES] + ["ford", *(f"{name}_study" for name in SCENARIOS)]
    )
# With `--report`, Snakemake starts to size each job's input, gives up, and warns of its own coroutine.
warnings.filterwarnings("ignore", "coroutine 'InputFiles.*sizes' was never awaited")


rule write_report:
    input:
        results=[path for path in dict.fromkeys(TARGETS + FIGURES) if not path.endswith((".parquet", ".inp"))],
        data=PREPARED,
        sources=[path for paths in SOURCES.values() for path in paths],
    output:
        page=REPORT,
        trust=made("trust.csv"),
    log:
        f"{OUT}/logs/write_report.log",
    threads: 2
    resources:
        mem_mb=growing(1000 + 5 * len(FIGURES)),
        runtime=growing(10, 0.001),
    params:
        study=lambda wildcards: study.model_dump_json(exclude_unset=True),
        study_file=lambda wildcards: str(locations.study_file),
        sources=lambda wildcards: SOURCES,
    script:
        "../scripts/write_report.py"
