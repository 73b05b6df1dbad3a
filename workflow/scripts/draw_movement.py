from reachmark.analyses.comparison.drawing_steps import draw_movement
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_movement(snakemake.input.summary, dict(snakemake.output.items()))
