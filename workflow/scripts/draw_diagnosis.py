from reachmark.steps import logged
from reachmark.steps.diagnose import draw_diagnosis

with logged(snakemake.log[0]):
    draw_diagnosis(snakemake.input.summary, dict(snakemake.output.items()))
