# snakemake --profile workflow/profiles/slurm
executor: slurm
# The most jobs in the queue at once, and the pace of submitting. Keep both within your site's limits.
jobs: 100
max-jobs-per-timespan: 10/10s
# squeue needs no accounting database. Say sacct if your site's MinJobAge is below 200 seconds.
slurm-status-command: squeue
# Ten times lighter on the login node than the default, when a thousand jobs wait.
scheduler: greedy
# For every rule, yours too. epiflow's jobs ask for twice the memory and time at each retry.
retries: 2
# Shared file systems can be slow to show a new file.
latency-wait: 60
# Collecting and drawing run where snakemake does.
local-cores: 2

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
