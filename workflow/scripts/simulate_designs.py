from reachmark.analyses.array.design_steps import simulate_designs
from reachmark.analyses.management.steps import Fitted
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params, part = snakemake.params, int(snakemake.wildcards.part)
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    simulate_designs(fitted, params.design, params.study_file, part, snakemake.output.part)
