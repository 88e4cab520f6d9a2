"""Compute the part of a fit that a request describes."""

from epiflow.workflow import stages

stages.run(stages.estimate_part, snakemake.log[0], snakemake.params.request, snakemake.output.part)
