from reachmark.runner.steps import logged
from reachmark.runner.steps.fit import write_fit

with logged(snakemake.log[0]):
    write_fit(
        snakemake.input.data,
        snakemake.params.plan,
        snakemake.params.study_file,
        snakemake.input.parts,
        dict(snakemake.output.items()),
        snakemake.threads,
        snakemake.params.ordered_states,
        next(iter(snakemake.input.get("c_hat", ())), None),
    )
