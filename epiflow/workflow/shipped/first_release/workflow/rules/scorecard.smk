rule scorecard:
    """Judge the papers' claims from the cubes."""
    input:
        cubes=cubes_to_judge,
    output:
        text=paths.SCORECARD,
        page=report(paths.SCORECARD_PAGE, "../report/scorecard.rst", "About this run"),
    log:
        "results/logs/scorecard.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
    message:
        "Writing {output.text}"
    shell:
        "{params.job:q} scorecard {log:q} {output.text:q} {input.cubes:q}"
