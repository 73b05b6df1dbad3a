from reachmark.steps import logged
from reachmark.steps.diagnose import fit_rung

with logged(snakemake.log[0]):
    fit_rung(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.params.study_file,
        float(snakemake.wildcards.strength),
        snakemake.output.rung,
        snakemake.threads,
    )
