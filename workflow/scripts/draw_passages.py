from reachmark.analyses.description.steps import draw_passages
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_passages(snakemake.input.histories, dict(snakemake.output.items()))
