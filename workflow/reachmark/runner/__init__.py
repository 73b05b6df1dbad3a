"""One run of the workflow: who may write the results, which of them to trust, and what the terminal shows."""

# Within a study's results: the locks and the receipts.
STATE = ".run"
# `reachmark run` sets this variable for a line a step, in place of Snakemake's own output.
# The run that started a job. Its presence also tells the job that somebody will read its log.
RUN_ID = "REACHMARK_RUN_ID"
