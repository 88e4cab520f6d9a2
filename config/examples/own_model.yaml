# yaml-language-server: $schema=../schema.json
# snakemake --cores all --configfile config/examples/own_model.yaml
studies:
  own_model:
    model: gathering_sir.yaml
    grid:
      beta: {start: 0.05, stop: 0.35, num: 13}
      sigma: {start: 0, stop: 0.1, step: 0.01}
    series: [I, contact]
