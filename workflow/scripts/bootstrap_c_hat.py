from reachmark.steps import logged
from reachmark.steps.assess import write_bootstrap_c_hat

with logged(snakemake.log[0]):
    write_bootstrap_c_hat(
        snakemake.input.data, snakemake.params.plans, snakemake.params.study_file, snakemake.output.c_hat
    )
