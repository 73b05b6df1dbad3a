from reachmark.runner.steps import logged
from reachmark.runner.steps.stan import prepare_stan

with logged(snakemake.log[0]):
    prepare_stan(snakemake.output[0], snakemake.threads)
