rule simulate:
    """Compute one shard: many points, sized by their estimated cost."""
    output:
        shard=_epiflow_paths.SHARD,
    log:
        _epiflow_paths.SHARD_LOG,
    wildcard_constraints:
        task="[0-9a-f]{32}",
        shard="[0-9a-f]{32}",
    threads: 1
    resources:
        mem_mb=_epiflow.need("mem_mb"),
        runtime=_epiflow.need("runtime"),
    params:
        request=_epiflow.path(_epiflow_paths.SHARD_REQUEST),
    message:
        "Simulating shard {wildcards.shard}"
    script:
        "../scripts/simulate.py"
