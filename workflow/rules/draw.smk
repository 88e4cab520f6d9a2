rule draw:
    """Draw a study's figures from its cube."""
    input:
        _epiflow.cube_to_draw,
    output:
        folder=report(
            directory(_epiflow_paths.FIGURES),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
            labels={"result": "{name}"},
        ),
    log:
        "results/logs/draw/{study}.log",
    wildcard_constraints:
        study=_epiflow.study_names,
    localrule: True
    params:
        request=_epiflow.study_request,
        captions=_epiflow.figure_captions,
    message:
        "Drawing {output.folder}"
    script:
        "../scripts/draw.py"
