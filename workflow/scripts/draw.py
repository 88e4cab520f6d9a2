"""Draw a study's figures."""

from epiflow.workflow import stages

stages.run(
    stages.draw,
    snakemake.log[0],
    snakemake.params.request,
    snakemake.input[0],
    snakemake.output.folder,
)
