# snakemake --profile workflow/profiles/generic
# For PBS and SGE. scheduler.sh holds the commands; add your queue or account there.
executor: cluster-generic
cluster-generic-submit-cmd: sh workflow/profiles/generic/scheduler.sh submit {resources.mem_mb} {resources.runtime}
cluster-generic-status-cmd: sh workflow/profiles/generic/scheduler.sh status
cluster-generic-cancel-cmd: qdel
jobs: 200
max-status-checks-per-second: 2
# Memory and run time double at each retry.
retries: 2
# Shared file systems can be slow to show a new file.
latency-wait: 60
# Collecting and drawing run where snakemake does.
local-cores: 2
