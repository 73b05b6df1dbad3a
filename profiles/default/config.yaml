# For plain `snakemake`. The default scheduler needs a solver that does not run on Apple Silicon.
scheduler: greedy
