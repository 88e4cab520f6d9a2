rule scorecard:
    """Judge the papers' claims from the cubes."""
    input:
        cubes=cubes_to_judge,
    output:
        page=report(paths.SCORECARD, "../report/scorecard.rst", "About this run"),
    log:
        "results/logs/scorecard.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
    message:
        "Writing {output.page}"
    shell:
        "{params.job:q} scorecard {log:q} {output.page:q} {input.cubes:q}"
