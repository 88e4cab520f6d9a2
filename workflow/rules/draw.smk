rule draw:
    """Draw a study's figures from its cube."""
    input:
        cube=cube_to_draw,
    output:
        folder=directory(paths.FIGURES),
    log:
        "results/logs/draw/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        request=paths.STUDY_REQUEST,
    message:
        "Drawing {output.folder}"
    shell:
        "{params.job:q} draw {log:q} {params.request:q} {input.cube:q} {output.folder:q}"
