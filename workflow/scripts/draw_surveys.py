from reachmark.steps import logged
from reachmark.steps.totals import draw_surveys

with logged(snakemake.log[0]):
    draw_surveys(snakemake.input.surveys, snakemake.output.figure)
