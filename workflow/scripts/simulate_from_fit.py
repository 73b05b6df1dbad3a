from reachmark.analyses.decoding.simulate_from import write_simulated
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    outputs = dict(snakemake.output.items())
    write_simulated(snakemake.input.data, snakemake.params.plan, snakemake.input.summary, outputs)
