# Three places where Snakemake or its Slurm plugin would otherwise lose work or hang.


def let_array_tasks_end_in_any_order():
    """Each task starts as a copy of the array's first, and would fail if it ended before that one's
    shard appeared. The main process still checks every shard."""
    if getattr(workflow.executor_settings, "array_execs", None):
        workflow.remote_execution_settings.immediate_submit = True


def keep_old_cubes_in_place():
    """Cubes are replaced atomically. Snakemake's backups of them are not, and double the disk."""
    workflow.persistence.backup_output = lambda path: None
    workflow.persistence.restore_output = lambda path: True


def use_arrays_only_without_a_job_limit():
    """The plugin waits for all ready jobs to form an array, which --jobs N never lets happen."""
    if getattr(workflow.executor_settings, "array_jobs", None):
        if workflow.resource_settings.nodes < sys.maxsize:
            workflow.executor_settings.array_jobs = None
