from reachmark.analyses.rivals.steps import write_rivals
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_rivals(snakemake.input.data, snakemake.params.plans, snakemake.input.fits, snakemake.output.table)
