from reachmark.steps import logged
from reachmark.steps.surveys import prepare_surveys

with logged(snakemake.log[0]):
    outputs = dict(snakemake.output.items())
    prepare_surveys(snakemake.params.study, dict(snakemake.input.items()), outputs, outputs["figure"])
