from reachmark.analyses.comparison.ranking_steps import write_bootstrap_c_hat
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_bootstrap_c_hat(
        snakemake.input.data, snakemake.params.plans, snakemake.params.study_file, snakemake.output.c_hat
    )
