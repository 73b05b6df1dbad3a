from reachmark.analyses.comparison.steps import write_comparison
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_comparison(
        snakemake.input.data,
        snakemake.input.fits,
        dict(zip(snakemake.params.published, snakemake.input.published, strict=True)),
        next(iter(snakemake.input.truth), None),
        dict(snakemake.output.items()),
    )
