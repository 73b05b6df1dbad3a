from reachmark.data.steps.surveys import prepare_surveys
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    prepare_surveys(snakemake.params.study, dict(snakemake.input.items()), dict(snakemake.output.items()))
