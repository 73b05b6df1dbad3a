from reachmark.steps import logged
from reachmark.steps.manage_sensitivity import refit_variant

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
