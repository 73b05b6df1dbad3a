from reachmark.families.drawing import draw_family
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    files, outputs = snakemake.input, dict(snakemake.output.items())
    draw_family(files.data, snakemake.params.plan, files.summary, next(iter(files.truth), None), outputs)
