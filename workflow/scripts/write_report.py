from reachmark.runner.steps import logged
from reachmark.runner.steps.report import write_report

with logged(snakemake.log[0]):
    write_report(
        snakemake.params.study,
        snakemake.params.study_file,
        snakemake.params.sources,
        snakemake.input.results,
        snakemake.output.page,
        snakemake.threads,
    )
