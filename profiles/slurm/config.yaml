# Each fit, or each of its `jobs`, becomes a Slurm job; light steps stay where you start the run.
# See docs/clusters.md.
executor: slurm
jobs: 100  # at most this many in the queue
local-cores: 2
retries: 2  # memory and time double with each
keep-going: true  # one failed fit does not stop the others
latency-wait: 60  # seconds for a job's files to show on a shared disk
slurm-jobname-prefix: reachmark
slurm-pass-command-as-script: true  # so that quotes and spaces in paths survive

# If your site has no default account or partition:
# default-resources:
#   slurm_account: fisheries
#   slurm_partition: cpu
