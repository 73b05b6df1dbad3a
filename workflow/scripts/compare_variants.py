from reachmark.analyses.management.sensitivity_steps import compare_variants
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    params, outputs = snakemake.params, dict(snakemake.output.items())
    compare_variants(snakemake.input, params.fit, params.step, params.simulated, outputs)
