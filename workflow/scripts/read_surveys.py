from reachmark.steps import logged
from reachmark.steps.surveys import prepare_surveys

with logged(snakemake.log[0]):
    prepare_surveys(snakemake.params.study, dict(snakemake.input.items()), dict(snakemake.output.items()))
