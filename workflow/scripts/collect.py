"""Write a study's cube, its table and its page."""

from epiflow.workflow import stages

stages.run(
    stages.collect,
    snakemake.log[0],
    snakemake.params.request,
    snakemake.params.store,
    *snakemake.output,
)
