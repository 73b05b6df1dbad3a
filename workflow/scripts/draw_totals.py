from reachmark.analyses.totals.steps import draw_totals
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_totals(snakemake.input.fits, snakemake.params.totals_of, dict(snakemake.output.items()))
