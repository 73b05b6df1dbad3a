from reachmark.runner.steps import logged
from reachmark.runner.steps.fit import write_part

with logged(snakemake.log[0]):
    write_part(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.params.study_file,
        int(snakemake.wildcards.part),
        snakemake.output.part,
        snakemake.threads,
    )
