# Bestehorn and Michelitsch, Epidemiological Model with Fluctuations (2023).
description: SIRS in fractions, with waves excited by white noise in the reproduction number
engine: sde
calculus: ito
time: {stop: 5000, step: 0.1, every: 1, burn_in: 1000, units: infectious period}

parameters:
  R0: {value: 1.3, min: 0, description: Basic reproduction number}
  mu: {value: 0.02, min: 0, description: Waning rate relative to recovery}
  sigma: {value: 0.1, min: 0, description: Noise in the reproduction number}
  N: {value: 1e6, min: 1, units: people, description: Population}  # for `below: 1 / N`
  # Start at the endemic point if there is one.
  j0:
    value: mu * (R0 - 1) / (R0 * (1 + mu)) if R0 > 1 and mu > 0 else 0.001
    min: 0
    max: 1
    description: Infectious fraction at the start
  s0:
    value: min(1 / R0, 1 - j0) if R0 > 1 and mu > 0 else 1 - j0
    min: 0
    max: 1
    description: Susceptible fraction at the start

compartments:
  s: {value: s0, description: Susceptible fraction}
  j: {value: j0, description: Infectious fraction}
  r: {value: 1 - (s0 + j0), description: Immune fraction}

noise:
  xi: {kind: white}

transitions:
  infection: {from: s, to: j, rate: (R0 + sigma * xi) * s * j}
  recovery: {from: j, to: r, rate: j}
  waning: {from: r, to: s, rate: mu * r}

outputs:
  mean_s: {value: average(s), label: ⟨s⟩, description: Mean susceptible fraction}
  mean_j: {value: average(j), label: ⟨j⟩, description: Mean infectious fraction}
