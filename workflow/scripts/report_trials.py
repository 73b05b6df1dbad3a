from reachmark.steps import logged
from reachmark.steps.trials import report_trials

with logged(snakemake.log[0]):
    output = snakemake.output
    report_trials(snakemake.wildcards.study, snakemake.input.trials, output.table, output.figure)
