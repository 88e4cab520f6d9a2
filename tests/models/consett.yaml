# Measles in Consett in 1948, as in King and Ionides' course. Steps are a day.
time: {units: week}
parameters: {N: 38000, beta: 3.6292511, rho: 0.0556942, eta: 0.6125641, gamma: 2}
compartments: {S: round(eta * N), I: 1, R: N - 1 - round(eta * N)}
transitions:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
