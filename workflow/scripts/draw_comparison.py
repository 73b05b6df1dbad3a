from reachmark.analyses.comparison.drawing_steps import draw_comparison
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_comparison(
        dict(snakemake.input.items()),
        snakemake.input.fits,
        snakemake.params.river,
        snakemake.params.is_river,
        snakemake.params.credits,
        dict(snakemake.output.items()),
    )
