from reachmark.reproductions.ford.steps import draw_presence
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_presence(
        snakemake.input.summary, next(iter(snakemake.input.truth), None), dict(snakemake.output.items())
    )
