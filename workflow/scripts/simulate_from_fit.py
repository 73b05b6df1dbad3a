from reachmark.steps import logged
from reachmark.steps.simulate_from import write_simulated

with logged(snakemake.log[0]):
    outputs = dict(snakemake.output.items())
    write_simulated(snakemake.input.data, snakemake.params.plan, snakemake.input.summary, outputs)
