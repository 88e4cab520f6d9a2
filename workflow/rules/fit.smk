rule epiflow_fit_part:
    """Compute one start, chain or profile of a fit."""
    input:
        _epiflow.parts_needed,
    output:
        part=_epiflow_paths.FIT_PART,
    log:
        _epiflow_paths.FIT_PART_LOG,
    wildcard_constraints:
        part="[0-9a-f]{32}",
    threads: 1
    resources:
        mem_mb=_epiflow.need("mem_mb"),
        runtime=_epiflow.need("runtime"),
    params:
        request=_epiflow.path(_epiflow_paths.PART_REQUEST),
    message:
        "Computing part {wildcards.part} of a fit"
    script:
        "../scripts/estimate_part.py"


checkpoint estimate:
    """Fit a model to counts. Studies that start from the fit are planned once it is there."""
    input:
        _epiflow.parts_needed,
    output:
        stored=_epiflow_paths.STORED_FIT,
    log:
        "results/logs/estimate/{digest}.log",
    wildcard_constraints:
        digest="[0-9a-f]{32}",
    threads: 1
    resources:
        mem_mb=_epiflow.need("mem_mb"),
        runtime=_epiflow.need("runtime"),
    params:
        request=_epiflow.path(_epiflow_paths.FIT_REQUEST),
    message:
        "Estimating fit {wildcards.digest}"
    script:
        "../scripts/estimate.py"


rule fit:
    """Give a stored fit its name, and draw it."""
    input:
        _epiflow.fit_to_show,
    output:
        fit=update(_epiflow_paths.FIT),
        pdf="results/fits/{fit}.pdf",
        png=report("results/fits/{fit}.png", "../report/fit.rst", "Fits", labels={"fit": "{fit}"}),
    log:
        "results/logs/fit/{fit}.log",
    wildcard_constraints:
        fit=_epiflow.fit_names,
    localrule: True
    params:
        stored=_epiflow.stored_fit,
        summary=_epiflow.summary(_epiflow_paths.FIT),
    message:
        "Writing {output.fit}"
    script:
        "../scripts/fit.py"


rule epiflow_fit_figures:
    """Draw the hidden state of a fit, and how well its search or its chains did."""
    input:
        _epiflow.fit_to_draw,
    output:
        folder=report(
            directory(_epiflow_paths.FIT_FIGURES),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="Fits",
            labels={"fit": "{fit}: {name}"},
        ),
    log:
        "results/logs/draw_fit/{fit}.log",
    wildcard_constraints:
        fit=_epiflow.fit_names,
    localrule: True
    params:
        stored=_epiflow.stored_fit,
        captions=_epiflow.figure_captions,
    message:
        "Drawing {output.folder}"
    script:
        "../scripts/draw_fit.py"
