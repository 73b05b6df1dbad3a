from reachmark.analyses.decoding.steps import write_abundance
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_abundance(
        snakemake.input.data, snakemake.params.plan, snakemake.input.summary, snakemake.output.table
    )
