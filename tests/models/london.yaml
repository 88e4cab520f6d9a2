# Measles in London from 1950, after He, Ionides and King (2010). Nothing depends on the recovered.
time: {units: year, start: 1950.01368925394 - 7/365.25, step: 1/365.25}
parameters:
  R0: 56.8
  a: 0.554
  alpha: 0.976
  iota: 2.9
  c: 0.557
  sigma: 28.9
  gamma: 30.4
  mu: 0.02
  rho: 0.488
  psi: 0.116
  sigma_SE: 0.0878
  h: 1/365.25
  whole: 0.0297 + 5.17e-5 + 5.14e-5 + 0.97
inputs:
  P: {file: london_covariates.csv, time: time, column: pop}
  b: {file: london_covariates.csv, time: time, column: birthrate}
compartments:
  S: round(P * 0.0297 / whole)
  E: round(P * 5.17e-5 / whole)
  I: round(P * 5.14e-5 / whole)
noise: {xi: {kind: gamma, sigma: sigma_SE}}
define:
  d: 365.25 * (t - floor(t))
  term: 7 <= d <= 100 or 115 <= d <= 199 or 252 <= d <= 300 or 308 <= d <= 356
  beta: R0 * (1 + a * 0.2411 / 0.7589 if term else 1 - a) * (1 - exp(-(gamma + mu) * h)) / h
transitions:
  birth: {to: S, rate: (1 - c) * b}
  infection: {from: S, to: E, rate: beta * (I + iota) ** alpha / P * xi * S}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, rate: gamma * I}
  death_S: {from: S, rate: mu * S}
  death_E: {from: E, rate: mu * E}
  death_I: {from: I, rate: mu * I}
events:
  cohort: {at: 1950 + 251 / 365.25, every: 1, set: {S: S + round(c * b)}}
