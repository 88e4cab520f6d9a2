"""Solve the fit that a request describes."""

from epiflow.workflow import stages

stages.run(stages.estimate, snakemake.log[0], snakemake.params.request, snakemake.output.stored)
