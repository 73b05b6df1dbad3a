from reachmark.steps import logged
from reachmark.steps.draw import draw_comparison

with logged(snakemake.log[0]):
    draw_comparison(
        dict(snakemake.input.items()),
        snakemake.input.fits,
        snakemake.params.river,
        snakemake.params.is_river,
        snakemake.params.credits,
        dict(snakemake.output.items()),
    )
