from reachmark.analyses.management.steps import Fitted, advise_managers
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    advise_managers(fitted, params.questions, params.dams, params.step, dict(snakemake.output.items()))
