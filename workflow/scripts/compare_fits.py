from reachmark.steps import logged
from reachmark.steps.compare import write_comparison

with logged(snakemake.log[0]):
    write_comparison(
        snakemake.input.data,
        snakemake.input.fits,
        dict(zip(snakemake.params.published, snakemake.input.published, strict=True)),
        next(iter(snakemake.input.truth), None),
        dict(snakemake.output.items()),
    )
