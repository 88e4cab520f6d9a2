# yaml-language-server: $schema=../model.schema.json
description: SEIRS with births, vaccination at birth and seasonal transmission
time: {stop: 3650, step: 0.5, burn_in: 1825, units: day}

parameters:
  N: {value: 100000, min: 1, units: people, description: Population}
  R0: {value: 3, min: 0, description: Basic reproduction number}
  seasonality: {value: 0.1, min: 0, max: 1, description: Seasonal swing}
  coverage: {value: 0.5, min: 0, max: 1, description: Share of newborns vaccinated}
  sigma: {value: 0.05, min: 0, description: Relative noise in transmission}
  kappa: 1 / 3          # onset
  gamma: 1 / 7          # recovery
  alpha: 1 / 365        # waning
  mu: 1 / (70 * 365)    # birth and death

compartments:
  S: {value: floor(N / R0), units: people, description: Susceptible}
  E: {value: 500, units: people, description: Exposed}
  I: {value: 1000, units: people, description: Infectious}
  R: {value: N - floor(N / R0) - 1500, units: people, description: Immune}

noise:
  xi: {kind: ou, tau: 14}

define:
  season: 1 + seasonality * cos(2 * pi * t / 365)
  beta: R0 * gamma * season * max(0, 1 + sigma * xi)

transitions:
  birth: {to: S, rate: mu * N * (1 - coverage)}
  vaccination: {to: R, rate: mu * N * coverage}
  infection: {from: S, to: E, rate: beta * S * I / N}
  onset: {from: E, to: I, rate: kappa * E}
  recovery: {from: I, to: R, rate: gamma * I}
  waning: {from: R, to: S, rate: alpha * R}
  death_S: {from: S, rate: mu * S}
  death_E: {from: E, rate: mu * E}
  death_I: {from: I, rate: mu * I}
  death_R: {from: R, rate: mu * R}

outputs:
  prevalence: {value: average(I), units: people, description: Mean infectious}
  last_year:
    value: final(infection) - at(infection, 3650 - 365)
    units: people
    description: Infections in the tenth year
