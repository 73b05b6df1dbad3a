from reachmark.analyses.comparison.ranking_steps import write_model_table
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_model_table(
        snakemake.input.fits,
        snakemake.params.rivals,
        snakemake.params.c_hat,
        next(iter(snakemake.input.gof), None),
        snakemake.output.table,
    )
