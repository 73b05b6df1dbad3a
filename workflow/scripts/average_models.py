from reachmark.analyses.comparison.ranking_steps import write_average
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_average(
        snakemake.input.data,
        snakemake.input.fits,
        snakemake.params.c_hat,
        next(iter(snakemake.input.gof), None),
        dict(snakemake.output.items()),
        snakemake.params.time_unit,
    )
