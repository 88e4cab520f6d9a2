def need(resource):
    """From the cost estimate, and twice as much at each retry."""

    def amount(wildcards, attempt):
        return project().needs[resource] * 2 ** (attempt - 1) if workflow.is_main_process else 1

    return amount


def shard_request(wildcards):
    let_array_tasks_end_in_any_order()
    return paths.SHARD_REQUEST.format(**wildcards)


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
