from reachmark.steps import logged
from reachmark.steps.diagnose import draw_ladder

with logged(snakemake.log[0]):
    draw_ladder(
        snakemake.wildcards.fit,
        snakemake.input.rungs,
        snakemake.params.simulated,
        snakemake.output.table,
        snakemake.output.summary,
        snakemake.output.figure,
    )
