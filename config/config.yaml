# yaml-language-server: $schema=schema.json
#
# The studies behind the papers' figures. Each becomes results/cubes/<name>.nc, a table and a folder
# of figures. README.md, beside this file, lists every key.
studies:

  # Neri and Gammaitoni: a gathering after a lockdown

  resurgence:
    description: Removals after the lockdown, over the strength and duration of a gathering
    model: resurgence
    grid:
      A: {start: 0, stop: 2, num: 21}
      tau_e: {start: 0.5, stop: 10, step: 0.5}
    replicates: 1024
    outputs:
      I_end: {value: "at(I, t_end)", units: people, description: Infectious as the lockdown ends}
    figures: {outputs: delta_R, paper: gathering_map}

  resurgence_curves:
    description: The outbreak over time, without noise and for three correlation times
    model: resurgence
    grid:
      tau: [0, 30, 100]
      sigma: [0, 0.009]
    series: [I, R, R_t]
    paths: 20
    figures: {paper: [outbreak_curves, removed_curves], standard: false}

  resurgence_tau:
    description: The effect of the correlation time, with and without the gathering
    model: resurgence
    grid:
      tau: [0.3, 1, 2, 5, 10, 20, 30, 50, 100, 200]
      A: [0, 0.7]
      sigma: [0, 0.009]
    replicates: 8192
    figures: {paper: correlation_effect, standard: false}

  six_axes:
    description: The gathering, the noise, the reopening and waning immunity together
    model: resurgence
    grid:
      A: [0, 0.35, 0.7, 1]
      tau_e: [1, 2, 4, 7]
      R0: [0.5, 0.7, 0.8]
      sigma: [0, 0.009, 0.018]
      tau: [10, 30, 100]
      mu: [0, 0.02]
    replicates: 1024
    time: {stop: 3000}

  # Bestehorn and Michelitsch: waves excited by noise

  endemic_portraits:
    description: From the healthy state to the endemic point, without noise
    model: endemic
    engine: ode
    parameters: {mu: 0.1, j0: 1e-5, s0: 0.99999}
    grid:
      R0: [1.1, 1.2, 1.3, 1.4]
    time: {stop: 600, every: 0.25, burn_in: 0}
    series: [s, j]
    figures: {paper: phase_portraits, standard: false}

  endemic_waves:
    description: One run under weak noise
    model: endemic
    replicates: 1
    series: j
    paths: 1
    figures: {paper: waves, standard: false}

  endemic:
    description: Spectra of the waves
    model: endemic
    grid:
      R0: {start: 1.1, stop: 2, step: 0.1}
    replicates: 256
    spectrum: {of: j, band: [0, 0.5]}
    figures: {paper: [resonant_spectra, wave_frequencies], outputs: [mean_s, mean_j]}

  endemic_density:
    description: The stationary density, from weak noise to beyond the critical 0.548
    model: endemic
    grid:
      sigma: [0.1, 0.3, 0.5, 0.6]
    replicates: 1024
    density: {of: [s, j], bins: 160, range: {s: [0.5, 1], j: [0, 0.05]}}
    figures: {paper: phase_densities, standard: false}

  endemic_collapse:
    description: The density above the critical noise, down to very small j
    model: endemic
    parameters: {sigma: 0.6}
    replicates: 2048
    density: {of: [s, j], bins: 100, log: j, range: {s: [0.4, 1], j: [1e-16, 1]}}
    figures: {paper: collapsed_density, standard: false}

  # The paper does not name its calculus. Its repeated spikes last only under Stratonovich's.
  endemic_spikes_ito: &spikes
    description: One run under strong noise
    model: endemic
    calculus: ito
    parameters: {sigma: 1}
    replicates: 1
    time: {stop: 2000, step: 0.05, every: 0.25, burn_in: 0}
    series: [s, j]
    paths: 1
    figures: {paper: spikes, standard: false}

  endemic_spikes_stratonovich:
    <<: *spikes
    calculus: stratonovich
