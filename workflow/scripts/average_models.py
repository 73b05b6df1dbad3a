from reachmark.steps import logged
from reachmark.steps.assess import write_average

with logged(snakemake.log[0]):
    write_average(
        snakemake.input.data,
        snakemake.input.fits,
        snakemake.params.c_hat,
        next(iter(snakemake.input.gof), None),
        snakemake.output.summary,
        snakemake.params.time_unit,
    )
