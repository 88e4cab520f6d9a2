rule simulate:
    """Compute one shard: many points, sized by their estimated cost."""
    output:
        shard=paths.SHARD,
    log:
        "results/logs/simulate/{task}/{shard}.log",
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        request=paths.SHARD_REQUEST,
    message:
        "Simulating shard {wildcards.shard}"
    shell:
        "{params.job:q} simulate {log:q} {params.request:q} {output.shard:q}"
