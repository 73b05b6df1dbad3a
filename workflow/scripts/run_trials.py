from reachmark.steps import logged
from reachmark.steps.trials import run_trials

with logged(snakemake.log[0]):
    wanted, params = snakemake.wildcards, snakemake.params
    run_trials(wanted.study, wanted.scenario, params.trials, params.seed, snakemake.output.trials)
