from reachmark.analyses.diagnosis.steps import draw_diagnosis
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    draw_diagnosis(snakemake.input.summary, dict(snakemake.output.items()))
