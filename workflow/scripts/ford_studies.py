from reachmark.reproductions.ford.steps import draw_ford_studies
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_ford_studies(snakemake.input.fits, dict(snakemake.output.items()))
