from reachmark.analyses.array.steps import review_detection
from reachmark.analyses.management.steps import Fitted
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    review_detection(fitted, params.target, params.step, dict(snakemake.output.items()))
