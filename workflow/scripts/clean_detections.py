from reachmark.steps import logged
from reachmark.steps.detections import clean_detections

with logged(snakemake.log[0]):
    inputs, outputs = dict(snakemake.input.items()), dict(snakemake.output.items())
    clean_detections(snakemake.params.study, inputs, outputs, snakemake.threads, snakemake.resources.mem_mb)
