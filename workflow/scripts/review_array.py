from reachmark.analyses.array.steps import review_array
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    inputs, params, outputs = dict(snakemake.input.items()), snakemake.params, dict(snakemake.output.items())
    review_array(inputs, params.by, params.zone, params.drops_early, params.study_file, outputs)
