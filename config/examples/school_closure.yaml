# snakemake --cores all --configfile config/examples/school_closure.yaml
# The map is results/figures/closure_map/infections_difference.pdf.
studies:
  closure:
    description: One outbreak with and without school closures, on synthetic contacts
    model: ages.yaml
    scenarios:
      schools open: {policy: 0}
      close at 2%: {trigger: 0.02}
      close at 0.2%: {trigger: 0.002}
    series: [I, closed]
    time: {stop: 2025-10-01}
  closure_map:
    description: Infections that school closures avert, on synthetic contacts
    model: ages.yaml
    grid:
      R0: {start: 1.4, stop: 3, step: 0.2}
      trigger: [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05]
    scenarios:
      schools open: {policy: 0}
      triggered closure: {policy: 1}
