rule scorecard:
    """Judge the papers' claims from the cubes."""
    input:
        _epiflow.cubes_to_judge,
    output:
        text=_epiflow_paths.SCORECARD,
        page=report(_epiflow_paths.SCORECARD_PAGE, "../report/scorecard.rst", "About this run"),
    log:
        "results/logs/scorecard.log",
    localrule: True
    message:
        "Writing {output.text}"
    script:
        "../scripts/scorecard.py"
