from reachmark.steps import logged
from reachmark.steps.manage import Fitted
from reachmark.steps.manage_design import compare_designs

with logged(snakemake.log[0]):
    params, outputs = snakemake.params, dict(snakemake.output.items())
    fitted = Fitted.load(snakemake.input.histories, params.plan, snakemake.input.summary)
    compare_designs(
        fitted, params.design, params.questions, params.study_file, snakemake.input.parts, outputs
    )
