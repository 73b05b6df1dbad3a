from reachmark.steps import logged
from reachmark.steps.decode import write_abundance

with logged(snakemake.log[0]):
    write_abundance(
        snakemake.input.data, snakemake.params.plan, snakemake.input.summary, snakemake.output.table
    )
