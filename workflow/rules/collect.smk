rule collect:
    """Gather a study from the store into its cube, and write its table."""
    input:
        shards_to_collect,
    output:
        # `update` keeps the old cube in place until the new one is whole.
        cube=update(paths.CUBE),
        table=report(paths.TABLE, "../report/table.rst", "{study}", labels={"result": "table"}),
    log:
        "results/logs/collect/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        paths=lambda wildcards: [paths.STUDY_REQUEST.format(**wildcards), paths.STORE],
        remarks=lambda wildcards: remarks(Path(paths.CUBE.format(**wildcards))),
    message:
        "Collecting {output.cube}"
    shell:
        "{params.job:q} collect {log:q} {params.paths:q} {output.cube:q} {output.table:q}"
