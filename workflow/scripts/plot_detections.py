from reachmark.analyses.description.steps import plot_detections
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    plot_detections(
        **snakemake.input,
        states=params.states,
        zone=params.zone,
        simulated=params.simulated,
        outputs=snakemake.output,
    )
