from reachmark.data.steps.detections import reduce_detections
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    inputs, outputs = dict(snakemake.input.items()), dict(snakemake.output.items())
    reduce_detections(snakemake.params.study, snakemake.input.account, inputs, outputs)
