# The study on one page, and the captions for `snakemake --report`. It comes after every other stage.

import warnings

from snakemake.io import IOFile, report, strip_wildcard_constraints

from reachmark.report.catalogue import SECTIONS, entries

REPORT = f"{OUT}/report.html"
SOURCES = INPUTS | ({"published": PUBLISHED} if PUBLISHED else {})


report: "../captions/workflow.rst"


def results_of_study(wildcards):
    """What the stages asked for, with the tables that the same jobs write beside it."""
    asked = [*TARGETS, *FIGURES, *summaries(COMPARED)]
    asked += [f"{OUT}/prepared/cleaning.json"] * study.is_telemetry + [STAN_READY] * bool(STAN_FITS)
    found = list(map(str, asked))
    for target in [path for path in found if path.endswith((".csv", ".json"))]:
        for maker in workflow.rules:
            if maker.is_producer(target):
                outputs = maker.expand_output(maker.get_wildcards(target))[0]
                found += [str(path) for path in outputs if path.endswith((".csv", ".json"))]
    return list(dict.fromkeys(found))


def caption_outputs():
    """Mark each rule's figures and main tables, so that no stage needs to know of the reports."""
    for maker in workflow.rules:
        outputs = {strip_wildcard_constraints(path).removeprefix(f"{OUT}/"): path for path in maker.output}
        for name, entry in entries(outputs, ["{fit}"]).items():
            kind = "figure" if name.endswith(".png") else "table"
            marked = report(
                outputs[name].file,
                caption=workflow.current_basedir.join(f"../captions/{entry.caption}.rst"),
                category=SECTIONS[entry.section],
                subcategory=entry.fit,
                labels={"result": entry.title, "kind": kind + ", simulated data" * study.is_simulated},
            )
            outputs[name].clone_flags(IOFile(marked))


caption_outputs()
# With `--report`, Snakemake starts to size each job's input, gives up, and warns of its own coroutine.
warnings.filterwarnings("ignore", "coroutine 'InputFiles.*sizes' was never awaited")


rule write_report:
    input:
        results=results_of_study,
        sources=[path for paths in SOURCES.values() for path in paths],
    output:
        page=REPORT,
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
