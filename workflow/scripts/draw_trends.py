from reachmark.analyses.trends.steps import draw_trends
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_trends(
        snakemake.input.histories,
        snakemake.input.fits,
        snakemake.input.abundance,
        snakemake.params.trends,
        snakemake.params.study_file,
        snakemake.output.table,
        snakemake.output.figure,
    )
