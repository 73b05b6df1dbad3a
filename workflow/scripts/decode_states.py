from reachmark.analyses.decoding.steps import write_hidden_states
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    write_hidden_states(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.input.summary,
        dict(snakemake.output.items()),
    )
