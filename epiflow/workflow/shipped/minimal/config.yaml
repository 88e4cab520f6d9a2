# yaml-language-server: $schema=schema.json
#
# `snakemake --cores all` runs this. README.md, beside this file, lists every key.
studies:
  first:
    model: model.yaml
    # Every combination is a point. Add a value and run again: only the new points are simulated.
    grid:
      R0: {start: 1, stop: 3, num: 9}
      sigma: [0, 0.1, 0.2, 0.3, 0.4]
    replicates: 64
