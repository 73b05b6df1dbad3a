import os

from reachmark.runner.steps import logged

# Arrow's own allocator reserves 1 GB of address space, which counts against a cluster's `ulimit -v`.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

with logged(snakemake.log[0]):
    from reachmark.data.steps.detections import clean_detections

    inputs, outputs = dict(snakemake.input.items()), dict(snakemake.output.items())
    clean_detections(snakemake.params.study, inputs, outputs)
