from reachmark.steps import logged
from reachmark.steps.presence_simulation import write_presence

with logged(snakemake.log[0]):
    write_presence(snakemake.params.simulation, dict(snakemake.output.items()))
