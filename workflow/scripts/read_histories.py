from reachmark.data.steps.prepare import prepare_histories
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    prepare_histories(snakemake.params.study, dict(snakemake.input.items()), dict(snakemake.output.items()))
