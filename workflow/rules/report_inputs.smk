# What the reports show, worked out from the other rules.

from snakemake.io import IOFile, report, strip_wildcard_constraints

from reachmark.report.catalogue import SECTIONS, entries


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
                labels={
                    "result": entry.title,
                    "kind": f"{kind}, simulated data" if study.is_simulated else kind,
                },
            )
            outputs[name].clone_flags(IOFile(marked))
