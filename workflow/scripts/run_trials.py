from reachmark.reproductions.yackulic.steps import run_trials
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    wanted, params = snakemake.wildcards, snakemake.params
    run_trials(wanted.study, wanted.scenario, params.trials, params.seed, snakemake.output.trials)
