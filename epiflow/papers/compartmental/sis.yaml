# Cattani, Epidemic Spreading: Brief Notes, Eq. 5.2. The defaults are those of its Fig. 2.
description: Infection without immunity
engine: ode
replicates: 1024
time: {stop: 300, step: 0.1, every: 1, units: day}

parameters:
  beta: {value: 0.4, min: 0, units: 1/day, description: Transmission rate}
  gamma: {value: 0.04, min: 0, units: 1/day, description: Recovery rate}
  N: {value: 1000, min: 1, units: people, description: Population}
  I0: {value: 3, min: 0, units: people, description: Infectious at the start}

compartments:
  S: {value: N - I0, units: people, description: Susceptible}
  I: {value: I0, units: people, description: Infectious}

transitions:
  infection: {from: S, to: I, rate: beta * S * I / N, units: people, description: Infections}
  recovery: {from: I, to: S, rate: gamma * I, units: people, description: Recoveries}

outputs:
  final_I: {value: final(I), units: people, description: Infectious at the end}
  peak_I: {value: peak(I), units: people, description: Most infectious at once}
  peak_day: {value: peak_time(I), units: day, description: Time of the peak}
