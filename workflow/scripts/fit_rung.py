from reachmark.analyses.diagnosis.steps import fit_rung
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    fit_rung(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.params.study_file,
        float(snakemake.wildcards.strength),
        snakemake.output.rung,
        snakemake.threads,
    )
