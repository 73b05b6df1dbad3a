from reachmark.steps import logged
from reachmark.steps.diagnose import compare_diagnoses

with logged(snakemake.log[0]):
    compare_diagnoses(
        snakemake.input.fits, snakemake.params.pairs, snakemake.params.rivals, dict(snakemake.output.items())
    )
