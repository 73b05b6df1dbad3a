from reachmark.analyses.diagnosis.steps import compare_diagnoses
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    compare_diagnoses(
        snakemake.input.fits, snakemake.params.pairs, snakemake.params.rivals, dict(snakemake.output.items())
    )
