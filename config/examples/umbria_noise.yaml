# yaml-language-server: $schema=../schema.json
# How strong is the noise in Umbria's contacts, and what does that do to the risk of a gathering?
# Save dati-regioni/dpc-covid19-ita-regioni.csv from https://github.com/pcm-dpc/COVID-19 beside this
# file (Dipartimento della Protezione Civile, CC BY 4.0). Then, for about two minutes:
# snakemake --cores all --configfile config/examples/umbria_noise.yaml
fits:
  to_july: &fit
    description: From the end of the lockdown to the eve of the paper's gathering
    model: resurgence
    engine: sde
    time: {step: 1}
    parameters: {A: 0}
    data: &data
      path: dpc-covid19-ita-regioni.csv
      date: data
      where: {denominazione_regione: Umbria}
      origin: 2020-02-29
      since: 2020-05-05
      until: 2020-07-27
    match: {infection: {column: nuovi_positivi, as: incidence, scatter: k}}
    likelihood: negative_binomial
    method: posterior
    estimate:
      sigma: {prior: loguniform, range: [0.001, 1]}
      tau: {prior: loguniform, range: [1, 1000]}
      I0: {prior: loguniform, range: [0.01, 2]}    # sets how many are ill when the lockdown ends
      k: {prior: loguniform, range: [0.2, 100]}
    series: [C, R_t, I]

  to_september:
    <<: *fit
    description: The same, with the rise of late summer
    data: {<<: *data, until: 2020-09-30}

studies:
  gathering_risk:
    description: From a gathering on 28 July to 26 September, given the counts before it
    model: resurgence
    draws_from: to_july
    continue_fit: true
    time: {stop: 210, step: 0.5}
    replicates: 4000
    grid: {A: {start: 0, stop: 1, num: 21}, tau_e: {start: 1, stop: 7, num: 13}}
    outputs:
      cases:
        value: final(infection) - at(infection, last_report)
        units: people
        description: New cases
    risk: {cases: {above: 300, level: 0.1}}
