def need(resource):
    """From the cost estimate, and twice as much at each retry."""

    def amount(wildcards, attempt):
        return project().needs[resource] * 2 ** (attempt - 1) if workflow.is_main_process else 1

    return amount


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
        request=paths.SHARD_REQUEST,
    message:
        "Simulating shard {wildcards.shard}"
    shell:
        "{params.job:q} simulate {log:q} {params.request:q} {output.shard:q}"
