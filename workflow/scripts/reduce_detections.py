from reachmark.steps import logged
from reachmark.steps.detections import reduce_detections

with logged(snakemake.log[0]):
    inputs, outputs = dict(snakemake.input.items()), dict(snakemake.output.items())
    reduce_detections(snakemake.params.study, snakemake.input.account, inputs, outputs)
