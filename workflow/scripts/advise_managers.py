from reachmark.steps import logged
from reachmark.steps.manage import Fitted, advise_managers

with logged(snakemake.log[0]):
    params = snakemake.params
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    advise_managers(fitted, params.questions, params.dams, params.step, dict(snakemake.output.items()))
