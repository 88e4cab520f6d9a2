# Neri and Gammaitoni, Scientific Reports (2021). Day 0 is 29 February 2020, in Umbria.
description: A gathering after a lockdown, with correlated noise in the contact rate
engine: sde
replicates: 1024
time: {stop: 1500, step: 0.5, every: 1, units: day}

parameters:
  A: {value: 0.7, min: 0, units: 1/day, description: Extra contacts during the gathering}
  tau_e: {value: 4, min: 0, units: day, description: Duration of the gathering}
  t_e: {value: 150, min: 0, units: day, description: Start of the gathering}
  sigma: {value: 0.009, min: 0, units: 1/day, description: Noise in the contact rate}
  tau: {value: 100, min: 0, units: day, description: Correlation time of the noise}
  R0: {value: 0.7, min: 0, description: Reproduction number after the lockdown}
  mu: {value: 0, min: 0, description: Waning rate relative to recovery}
  N: {value: 820000, min: 1, units: people, description: Population}
  I0: {value: 1, min: 0, units: people, description: Infectious on day 0}
  T: {value: 0.43, min: 1e-9, max: 1, description: Chance of transmission per contact}
  gamma: {value: 0.037, min: 1e-9, units: 1/day, description: Removal rate}
  R0_initial: {value: 11.6, min: 0, description: Reproduction number before the lockdown}
  t_start: {value: 13, min: 0, units: day, description: Start of the lockdown}
  t_end: {value: 65, min: 0, units: day, description: End of the lockdown}
  # The paper prints t_decay = 0, which is far from its own figures.
  t_decay: {value: 13, units: day, description: Origin of the decay in contacts}
  tau_0: {value: 6, min: 1e-9, units: day, description: Decay time of contacts in the lockdown}
  C_floor: {value: 0, min: 0, units: 1/day, description: Contacts that the lockdown leaves}

compartments:
  S: {value: N - I0, units: people, description: Susceptible}
  I: {value: I0, units: people, description: Infectious}
  R: {value: 0, units: people, description: Removed}

noise:
  xi: {kind: ou, tau: tau}

define:
  C0: R0_initial * gamma / T
  lockdown: C_floor + (C0 - C_floor) * exp(-(t - t_decay) / tau_0)
  reopened: R0 * gamma / T + A * pulse(t_e, tau_e)
  planned: C0 if t < t_start else lockdown if t <= t_end else reopened
  C:
    value: max(0, planned + (t > t_end) * sigma * xi)
    units: 1/day
    description: Contact rate
  beta: {value: T * C, units: 1/day, description: Transmission rate}
  R_t: {value: beta * S / (gamma * N), description: Reproduction number}

transitions:
  infection: {from: S, to: I, rate: beta * S * I / N, units: people, description: Infections}
  removal: {from: I, to: R, rate: gamma * I, units: people, description: Removals}
  waning: {from: R, to: S, rate: mu * gamma * R, units: people, description: Immunity lost}

outputs:
  delta_R:
    value: final(removal) - at(removal, t_end)
    units: people
    label: ΔR
    description: Removals after the lockdown
  # Below threshold, the last I cases lead to I/(1 - R) more. Flag a remainder above 0.1%.
  still_growing:
    value: final(I) > 0.001 * delta_R * max(0, 1 - R0 * final(S) / N)
    description: ΔR is still growing at the end
    warning: delta_R is still growing when the run ends, so it depends on time.stop
