from reachmark.steps import logged
from reachmark.steps.presence import draw_ford_studies

with logged(snakemake.log[0]):
    draw_ford_studies(snakemake.input.fits, dict(snakemake.output.items()))
