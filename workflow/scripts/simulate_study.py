from reachmark.steps import logged
from reachmark.steps.simulate import write_simulated_study

with logged(snakemake.log[0]):
    write_simulated_study(snakemake.params.study, snakemake.params.simulation, dict(snakemake.output.items()))
