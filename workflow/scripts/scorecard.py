"""Judge the papers' claims."""

from epiflow.workflow import stages

cubes = [path for path in snakemake.input if path.endswith(".nc")]
stages.run(stages.scorecard, snakemake.log[0], snakemake.output.text, *cubes)
