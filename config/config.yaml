# yaml-language-server: $schema=schema.json
#
# The studies behind the papers' figures. Each becomes results/cubes/<name>.nc, a table and a folder
# of figures. README.md, beside this file, lists every key.
scorecard: true
studies:

  # Neri and Gammaitoni: a gathering after a lockdown

  resurgence:
    description: Removals after the lockdown, over the strength and duration of a gathering
    model: resurgence
    grid:
      A: {start: 0, stop: 2, num: 21}
      tau_e: {start: 0.5, stop: 10, step: 0.5}
    replicates: 256
    variance_reduction: true
    time: {step: 1}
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
    replicates: 1024
    variance_reduction: true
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
    precision: {delta_R: 0.03}
    max_replicates: 4096
    variance_reduction: true
    time: {stop: 3000, step: 1}

  resurgence_risk:
    description: The largest gathering that keeps the chance of 5,000 removals under 5%
    model: resurgence
    grid:
      A: {start: 0, stop: 1, num: 21}
      tau_e: {start: 1, stop: 7, num: 13}
    time: {step: 1}
    precision: {delta_R: 0.01}
    risk: {delta_R: {above: 5000, level: 0.05}}

  resurgence_sensitivity:
    description: Which of the six axes matters most
    model: resurgence
    sample:
      size: 512
      ranges: {A: [0, 1], tau_e: [1, 7], R0: [0.5, 0.8], sigma: [0, 0.018], tau: [10, 100], mu: [0, 0.02]}
    sensitivity: true
    replicates: 256
    variance_reduction: true
    time: {stop: 3000, step: 2}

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
    figures: {paper: [resonant_spectra, wave_frequencies], standard: false}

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

  endemic_fokker_planck:
    description: The same densities from the Fokker–Planck equation
    model: endemic
    engine: fokker_planck
    grid:
      sigma: [0.1, 0.3, 0.5, 0.6]
    density: {of: [s, j], bins: 160, range: {s: [0.5, 1], j: [0, 0.05]}}
    figures: {paper: phase_densities, standard: false}

  endemic_settling:
    description: The density spreads from the endemic point, and settles
    model: endemic
    engine: fokker_planck
    parameters: {sigma: 0.3}
    time: {stop: 1000, every: 25, burn_in: 0}
    density: {of: [s, j], when: each_time, bins: 64, range: {s: [0.55, 1], j: [0, 0.03]}}
    figures: {outputs: []}

  endemic_extinction:
    description: The chance that fewer than one in a million are infectious at some time
    model: endemic
    grid:
      R0: {start: 1.05, stop: 2, step: 0.05}
      sigma: {start: 0, stop: 1.4, step: 0.05}
    time: {stop: 1000, step: 0.0625, burn_in: 0}
    extinction: {of: j, below: 1 / N}
    figures: {paper: extinction_map, standard: false}

  # Fisenko and Grinchuk: a weekly cycle in contacts

  weekly_logistic:
    description: The paper's cycle and a true week, at two phases
    model: weekly_logistic
    grid:
      omega: [0.897598, 4]
      phi: [0, 1.570796]
    time: {every: 0.05}
    series: [y, y_s, deviation]
    figures: {paper: [cycle_deviation, spread_rate, running_medians], standard: false}

  weekly_amplitude:
    description: The largest relative deviation, against the depth of the cycle
    model: weekly_logistic
    grid:
      kb_1: {start: 0, stop: 0.6, step: 0.05}
      omega: [1, 4]
    figures: {paper: cycle_amplitude, standard: false}

  # Cherkunova: the time of the peak

  threshold_peak:
    model: threshold_peak
    figures: {paper: peak_curves, standard: false}

  threshold_peak_map:
    description: The time of the peak over both rates
    model: threshold_peak
    grid:
      a: {start: 0.002, stop: 1, num: 40, scale: log}
      b: {start: 0.02, stop: 1, num: 30, scale: log}
    time: {step: 0.5}
    figures: {paper: peak_map, standard: false}

  # Cattani: from the master equation to the ODE

  sir: &curves
    model: sir
    figures: {paper: compartment_curves, standard: false}
  sis: {<<: *curves, model: sis}
  seir: {<<: *curves, model: seir}
  sirs: {<<: *curves, model: sirs}

  sir_runs:
    description: Exact stochastic runs of the paper's Fig. 2
    model: sir
    engine: gillespie
    time: {stop: 150, step: 0.5, every: 0.5}
    series: [S, I, R]
    paths: 20
    figures: {paper: stochastic_runs, standard: false}

  sir_gap:
    description: The approach to the ODE, with the first cases growing with the population
    model: sir
    engine: gillespie
    parameters: {beta: 0.3, gamma: 0.1, I0: N / 50}
    grid:
      N: [100, 300, 1000, 3000, 10000]
    replicates: 8192
    time: {stop: 40, step: 1}
    series: I
    figures: {paper: gap_against_size, standard: false}

  sir_final_size:
    description: The exact distribution of the final size, from one case
    model: sir
    engine: master
    parameters: {beta: 0.2, gamma: 0.1, N: 100, I0: 1}
    density: final_size
    figures: {paper: final_sizes, standard: false}

  sir_outbreak:
    description: The chance that one case starts a major outbreak
    model: sir
    engine: gillespie
    parameters: {gamma: 0.1, N: 2000, I0: 1}
    grid:
      beta: {start: 0.02, stop: 0.4, step: 0.02}
    replicates: 2048
    time: {stop: 2000, step: 20}
    outputs:
      major: {value: final_size > N / 10, label: P, description: Chance that over a tenth are infected}
    figures: {paper: outbreak_threshold, standard: false}

fits:

  synthetic_outbreak:
    description: SIR fitted to synthetic daily cases, which epiflow draws from the model itself
    model: sir
    parameters: {N: 10000, I0: 5}
    synthetic: {truth: {beta: 0.45, gamma: 0.2}, reports: 70, scatter: 30}
    match: {infection: {column: Synthetic cases, as: incidence}}
    estimate: {beta: [0.05, 2], gamma: [0.02, 1]}
    likelihood: negative_binomial
    starts: 8
