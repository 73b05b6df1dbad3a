from reachmark.steps import logged
from reachmark.steps.manage import Fitted
from reachmark.steps.manage_design import simulate_designs

with logged(snakemake.log[0]):
    params, part = snakemake.params, int(snakemake.wildcards.part)
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    simulate_designs(fitted, params.design, params.study_file, part, snakemake.output.part)
