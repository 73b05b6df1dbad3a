from reachmark.analyses.description.steps import draw_surveys
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_surveys(snakemake.input.surveys, snakemake.output.figure)
