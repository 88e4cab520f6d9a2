#!/bin/sh
# scheduler.sh submit MEGABYTES MINUTES SCRIPT    prints the job's id
# scheduler.sh status ID                          prints "running" or "success"
set -eu

submit() {
    logs=results/logs/cluster
    mkdir -p "$logs"
    log="$PWD/$logs/$(basename "$3").log"
    time=$(printf '%d:%02d:00' $(($2 / 60)) $(($2 % 60)))
    if [ -n "${SGE_ROOT:-}" ]; then
        qsub -terse -V -cwd -S /bin/sh -j y -o "$log" -l "h_vmem=${1}M,h_rt=$time" "$3"
    else
        qsub -V -j oe -o "$log" -l "nodes=1:ppn=1,mem=${1}mb,walltime=$time" "$3"
    fi
}

# Schedulers soon forget how a job ended. So any job that has ended counts as a success here, and
# Snakemake retries it if its shard is missing. A scheduler that does not answer changes nothing.
status() {
    if [ -n "${SGE_ROOT:-}" ]; then option=-j; else option=-f; fi
    ended='job_state = [CFX]|Unknown Job|Invalid job id|has finished|do not exist'
    if qstat "$option" "$1" 2>&1 | grep -Eqi "$ended"; then echo success; else echo running; fi
}

"$@"
