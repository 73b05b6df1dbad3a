from reachmark.steps import logged
from reachmark.steps.assess import write_model_table

with logged(snakemake.log[0]):
    write_model_table(
        snakemake.input.fits,
        snakemake.params.rivals,
        snakemake.params.c_hat,
        next(iter(snakemake.input.gof), None),
        snakemake.output.table,
    )
