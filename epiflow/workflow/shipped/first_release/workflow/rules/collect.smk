rule collect:
    """Gather a study from the store into its cube, and write its table."""
    input:
        shards_to_collect,
    output:
        # `update` keeps the old cube in place until the new one is whole.
        cube=update(paths.CUBE),
        table=paths.TABLE,
        page=report(
            paths.PAGE, "../report/table.rst", "{study}", labels={"result": "table and config"}
        ),
    log:
        "results/logs/collect/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        paths=lambda wildcards: [paths.STUDY_REQUEST.format(**wildcards), paths.STORE],
        summary=lambda wildcards: summary(Path(paths.CUBE.format(**wildcards))),
    message:
        "Collecting {output.cube}"
    shell:
        "{params.job:q} collect {log:q} {params.paths:q} {output:q}"
