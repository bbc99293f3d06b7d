# mfdr run config.yaml --profile profiles/slurm
# Threads, memory and runtime come from the rules. Each retry doubles memory and runtime.
executor: slurm
jobs: 100         # in the queue at once
cores: 32         # the most that one job may ask for; without it, the submit node's count applies
local-cores: 2
retries: 2
slurm-no-requeue: true  # or a job on a lost node could be run again by both Slurm and the retry
latency-wait: 60  # seconds for a shared file system to show a new file
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
