from reachmark.steps import logged
from reachmark.steps.decode import write_hidden_states

with logged(snakemake.log[0]):
    write_hidden_states(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.input.summary,
        dict(snakemake.output.items()),
    )
