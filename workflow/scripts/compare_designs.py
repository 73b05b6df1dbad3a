from reachmark.analyses.array.design_steps import compare_designs
from reachmark.analyses.management.steps import Fitted
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params, outputs = snakemake.params, dict(snakemake.output.items())
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    compare_designs(
        fitted, params.design, params.questions, params.study_file, snakemake.input.parts, outputs
    )
