rule draw:
    """Draw a study's figures from its cube."""
    input:
        cube=cube_to_draw,
    output:
        folder=report(
            directory(paths.FIGURES),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            labels={"result": "{name}"},
        ),
    log:
        "results/logs/draw/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        request=paths.STUDY_REQUEST,
        captions=lambda wildcards: figure_captions(Path(paths.FIGURES.format(**wildcards))),
    message:
        "Drawing {output.folder}"
    shell:
        "{params.job:q} draw {log:q} {params.request:q} {input.cube:q} {output.folder:q}"
