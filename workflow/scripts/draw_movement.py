from reachmark.steps import logged
from reachmark.steps.draw import draw_movement

with logged(snakemake.log[0]):
    draw_movement(snakemake.input.summary, dict(snakemake.output.items()))
