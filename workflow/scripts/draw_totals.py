from reachmark.steps import logged
from reachmark.steps.totals import draw_totals

with logged(snakemake.log[0]):
    draw_totals(snakemake.input.fits, dict(snakemake.output.items()))
