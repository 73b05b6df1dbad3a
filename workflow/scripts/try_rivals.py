from reachmark.steps import logged
from reachmark.steps.rivals import write_rivals

with logged(snakemake.log[0]):
    write_rivals(snakemake.input.data, snakemake.params.plans, snakemake.input.fits, snakemake.output.table)
