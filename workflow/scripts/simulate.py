"""Compute the shard that a request describes."""

from epiflow.workflow import stages

stages.run(stages.simulate, snakemake.log[0], snakemake.params.request, snakemake.output.shard)
