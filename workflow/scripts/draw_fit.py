"""Draw a stored fit's further figures."""

from epiflow.workflow import stages

stages.run(stages.draw_fit, snakemake.log[0], snakemake.params.stored, snakemake.output.folder)
