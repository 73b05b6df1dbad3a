from reachmark.steps import logged
from reachmark.steps.manage import Fitted
from reachmark.steps.manage_array import review_detection

with logged(snakemake.log[0]):
    params = snakemake.params
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    review_detection(fitted, params.target, params.step, dict(snakemake.output.items()))
