# The study on one page, and the captions for `snakemake --report`. It comes after every other stage.

import warnings

REPORT = f"{OUT}/report.html"
SOURCES = INPUTS | ({"published": PUBLISHED} if PUBLISHED else {})


include: "report_inputs.smk"


report: "../captions/workflow.rst"


caption_outputs()
# With `--report`, Snakemake starts to size each job's input, gives up, and warns of its own coroutine.
warnings.filterwarnings("ignore", "coroutine 'InputFiles.*sizes' was never awaited")


rule write_report:
    input:
        results=results_of_study,
        sources=[path for paths in SOURCES.values() for path in paths],
    output:
        page=REPORT,
        trust=f"{OUT}/trust.csv",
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
