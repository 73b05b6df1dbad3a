from reachmark.families.presence.steps import write_presence
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_presence(snakemake.params.simulation, dict(snakemake.output.items()))
