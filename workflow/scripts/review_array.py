from reachmark.steps import logged
from reachmark.steps.manage_array import review_array

with logged(snakemake.log[0]):
    inputs, params, outputs = dict(snakemake.input.items()), snakemake.params, dict(snakemake.output.items())
    review_array(inputs, params.by, params.zone, params.drops_early, params.study_file, outputs)
