from reachmark.reproductions.ford.steps import fit_ford_study
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    fit_ford_study(
        snakemake.wildcards.design, snakemake.params.seed, snakemake.output.summary, snakemake.threads
    )
