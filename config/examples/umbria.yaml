# yaml-language-server: $schema=../schema.json
# Save dati-regioni/dpc-covid19-ita-regioni.csv from https://github.com/pcm-dpc/COVID-19 beside this
# file (Dipartimento della Protezione Civile, CC BY 4.0). Then:
# snakemake --cores all --configfile config/examples/umbria.yaml
fits:
  umbria:
    model: resurgence
    data:
      path: dpc-covid19-ita-regioni.csv
      date: data
      where: {denominazione_regione: Umbria}
      origin: 2020-02-29
      until: 2020-05-30
    match: {I: totale_positivi}
    estimate: {R0_initial: [2, 20], tau_0: [2, 30], gamma: [0.01, 0.3], I0: [0.1, 50]}
    likelihood: normal

studies:
  gathering:
    parameters_from: umbria
    model: resurgence
    grid: {A: {start: 0, stop: 1, num: 21}, tau_e: [1, 2, 4, 7]}
