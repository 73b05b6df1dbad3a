from reachmark.families.migration.simulation import write_route_simulation
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_route_simulation(
        snakemake.params.study, snakemake.params.simulation, dict(snakemake.output.items())
    )
