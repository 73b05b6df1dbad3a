from reachmark.data.steps.simulate import write_simulated_study
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_simulated_study(snakemake.params.study, snakemake.params.simulation, dict(snakemake.output.items()))
