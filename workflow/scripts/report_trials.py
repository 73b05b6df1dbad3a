from reachmark.reproductions.yackulic.steps import report_trials
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    output = snakemake.output
    report_trials(snakemake.wildcards.study, snakemake.input.trials, output.table, output.figure)
