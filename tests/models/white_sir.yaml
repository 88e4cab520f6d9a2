description: SIR with white noise on beta
time: {stop: 20, step: 0.1}
parameters: {N: 1e12, I0: 1, beta: 0.1, gamma: 0.1, sigma: 0.3}
compartments: {S: N - I0, I: I0, R: 0}
noise: {xi: white}
define: {total: S + I + R, smallest: "min(S, I, R)"}
transitions:
  infection: {from: S, to: I, rate: (beta + sigma * xi) * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
outputs:
  log_growth: log(final(I) / I0)
