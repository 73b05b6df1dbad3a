from reachmark.steps import logged
from reachmark.steps.presence import draw_presence

with logged(snakemake.log[0]):
    draw_presence(
        snakemake.input.summary, next(iter(snakemake.input.truth), None), dict(snakemake.output.items())
    )
