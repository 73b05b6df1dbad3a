from reachmark.steps import logged
from reachmark.steps.trends import draw_trends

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
