# yaml-language-server: $schema=../schema.json
# snakemake --cores all --configfile config/examples/four_engines.yaml
studies:
  seirs_ode: &seirs
    model: seasonal_seirs.yaml
    engine: ode
    grid:
      seasonality: [0, 0.1, 0.2]
    series: I
  seirs_sde: {<<: *seirs, engine: sde}
  seirs_langevin: {<<: *seirs, engine: langevin}
  seirs_gillespie: {<<: *seirs, engine: gillespie, replicates: 32}
