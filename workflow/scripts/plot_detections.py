from reachmark.steps import logged
from reachmark.steps.detections import plot_detections

with logged(snakemake.log[0]):
    plot_detections(**snakemake.input, **snakemake.params, outputs=snakemake.output)
