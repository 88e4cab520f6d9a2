# snakemake --profile workflow/profiles/generic
# For PBS and SGE.
executor: cluster-generic
# Add your own qsub options after `submit`, such as: -q my_queue -A my_account
cluster-generic-submit-cmd: >-
  "$EPIFLOW_PYTHON" -m epiflow.workflow.qsub submit
cluster-generic-status-cmd: >-
  "$EPIFLOW_PYTHON" -m epiflow.workflow.qsub status
cluster-generic-cancel-cmd: qdel
# The most jobs in the queue at once, and the pace of submitting. Keep both within your site's limits.
jobs: 100
max-jobs-per-timespan: 10/10s
max-status-checks-per-second: 2
# Ten times lighter on the login node than the default, when a thousand jobs wait.
scheduler: greedy
# For every rule, yours too. epiflow's jobs ask for twice the memory and time at each retry.
retries: 2
# Shared file systems can be slow to show a new file.
latency-wait: 60
# Collecting and drawing run where snakemake does.
local-cores: 2
