from reachmark.analyses.diagnosis.steps import draw_ladder
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_ladder(
        snakemake.wildcards.fit,
        snakemake.input.rungs,
        snakemake.params.simulated,
        snakemake.output.table,
        snakemake.output.summary,
        snakemake.output.figure,
    )
