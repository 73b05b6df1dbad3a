from reachmark.analyses.management.sensitivity_steps import refit_variant
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    refit_variant(
        snakemake.input.detections,
        snakemake.params.study,
        snakemake.params.plan,
        snakemake.params.questions,
        snakemake.params.dams,
        (snakemake.wildcards.step, snakemake.wildcards.reduction),
        snakemake.output.table,
        snakemake.threads,
        next(iter(snakemake.input.c_hat), None),
    )
