# snakemake --profile workflow/profiles/slurm
executor: slurm
# All shards go out at once, as one job array. With a limit here they go as single jobs.
jobs: unlimited
max-jobs-per-timespan: 1000000/1s
slurm-array-jobs: simulate
# Memory and run time double at each retry.
retries: 2
# Shared file systems can be slow to show a new file.
latency-wait: 60
# Collecting and drawing run where snakemake does.
local-cores: 2

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
