from reachmark.analyses.comparison.ranking_steps import write_goodness_of_fit
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_goodness_of_fit(snakemake.input.histories, snakemake.params.by, dict(snakemake.output.items()))
