from reachmark.steps import logged
from reachmark.steps.presence import fit_ford_study

with logged(snakemake.log[0]):
    fit_ford_study(
        snakemake.wildcards.design, snakemake.params.seed, snakemake.output.summary, snakemake.threads
    )
