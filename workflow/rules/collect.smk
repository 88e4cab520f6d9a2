rule collect:
    """Gather a study from the store into its cube, and write its table."""
    input:
        _epiflow.shards_to_collect,
    output:
        # `update` keeps the old cube in place until the new one is whole.
        cube=update(_epiflow_paths.CUBE),
        table=_epiflow_paths.TABLE,
        page=report(
            _epiflow_paths.PAGE,
            "../report/table.rst",
            "{study}",
            labels={"result": "table and config"},
        ),
    log:
        "results/logs/collect/{study}.log",
    wildcard_constraints:
        study=_epiflow.study_names,
    localrule: True
    params:
        request=_epiflow.study_request,
        store=_epiflow.path(_epiflow_paths.STORE),
        summary=_epiflow.summary(_epiflow_paths.CUBE),
    message:
        "Collecting {output.cube}"
    script:
        "../scripts/collect.py"
