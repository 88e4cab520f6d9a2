checkpoint estimate:
    """Fit a model to counts. Studies that start from the fit are planned once it is there."""
    output:
        stored=paths.STORED_FIT,
    log:
        "results/logs/estimate/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        request=paths.FIT_REQUEST,
    message:
        "Estimating fit {wildcards.digest}"
    shell:
        "{params.job:q} estimate {log:q} {params.request:q} {output.stored:q}"


rule fit:
    """Give a stored fit its name, and draw it."""
    input:
        stored=fit_to_show,
    output:
        fit=update(paths.FIT),
        pdf="results/fits/{fit}.pdf",
        png=report("results/fits/{fit}.png", "../report/fit.rst", "Fits", labels={"fit": "{fit}"}),
    log:
        "results/logs/fit/{fit}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=JOB,
        summary=lambda wildcards: summary(Path(paths.FIT.format(**wildcards))),
    message:
        "Writing {output.fit}"
    shell:
        "{params.job:q} fit {log:q} {input.stored:q} {output.fit:q}"
