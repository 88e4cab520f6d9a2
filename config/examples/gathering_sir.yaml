# yaml-language-server: $schema=../model.schema.json
description: SIR with a gathering and a wandering contact rate
engine: sde
time: {stop: 300, step: 0.25, units: day}
parameters:
  N: 10000
  beta: {value: 0.3, units: 1/day, min: 0, description: Transmission rate}
  gamma: {value: 0.1, units: 1/day, min: 0, description: Recovery rate}
  sigma: {value: 0.05, units: 1/day, min: 0, description: Noise in transmission}
  tau: {value: 20, units: day, min: 0, description: Correlation time}
compartments: {S: N - 10, I: 10, R: 0}
noise:
  xi: {kind: ou, tau: tau}
define:
  contact: max(0, beta + 0.5 * pulse(60, 2) + sigma * xi)
transitions:
  infection: {from: S, to: I, rate: contact * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
outputs:
  size: {value: final(infection), units: people, description: Infections}
  late_removals: final(recovery) - at(recovery, 60)
  worst: peak(I)
