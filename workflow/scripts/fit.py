"""Copy a stored fit to its name, and draw it."""

from epiflow.workflow import stages

stages.run(stages.fit, snakemake.log[0], snakemake.params.stored, snakemake.output.fit)
