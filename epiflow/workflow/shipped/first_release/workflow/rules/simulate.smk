rule simulate:
    """Compute one shard: many points, sized by their estimated cost."""
    output:
        shard=paths.SHARD,
    log:
        paths.SHARD_LOG,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=need("mem_mb"),
        runtime=need("runtime"),
    params:
        job=JOB,
        request=shard_request,
    message:
        "Simulating shard {wildcards.shard}"
    shell:
        "{params.job:q} simulate {log:q} {params.request:q} {output.shard:q}"
