from reachmark.steps import logged
from reachmark.steps.manage_sensitivity import compare_variants

with logged(snakemake.log[0]):
    params, outputs = snakemake.params, dict(snakemake.output.items())
    compare_variants(snakemake.input, params.fit, params.step, params.simulated, outputs)
