from reachmark.steps import logged
from reachmark.steps.prepare import prepare_histories

with logged(snakemake.log[0]):
    prepare_histories(snakemake.params.study, dict(snakemake.input.items()), dict(snakemake.output.items()))
