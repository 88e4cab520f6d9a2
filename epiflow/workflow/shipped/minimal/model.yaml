# yaml-language-server: $schema=model.schema.json
description: SIR with a wandering transmission rate
engine: sde
time: {stop: 300, step: 0.5, units: day}

# The defaults. A study may set or sweep any of them.
parameters:
  N: {value: 10000, units: people, description: Population}
  R0: {value: 2, min: 0, description: Basic reproduction number}
  gamma: {value: 0.2, min: 0, units: 1/day, description: Recovery rate}
  sigma: {value: 0.2, min: 0, description: Relative noise in transmission}

# Who is where at t = 0.
compartments: {S: N - 10, I: 10, R: 0}

# xi has mean 0 and variance 1, and forgets its past in about tau days.
noise:
  xi: {kind: ou, tau: 10}

# Names for expressions.
define:
  beta: R0 * gamma * max(0, 1 + sigma * xi)

# Each rate is in people per day.
transitions:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}

# One number per run. The cube holds its mean, spread and quantiles at each point.
outputs:
  size: {value: final(infection), units: people, description: Infections}
