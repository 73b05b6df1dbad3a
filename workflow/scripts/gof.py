from reachmark.steps import logged
from reachmark.steps.assess import write_goodness_of_fit

with logged(snakemake.log[0]):
    write_goodness_of_fit(snakemake.input.histories, snakemake.params.by, dict(snakemake.output.items()))
