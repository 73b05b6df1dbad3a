from reachmark.data.steps.detections import plot_detections
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    plot_detections(**snakemake.input, **snakemake.params, outputs=snakemake.output)
