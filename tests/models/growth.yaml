description: Geometric Brownian motion, in a window of time, with its driving W alongside
time: {stop: 1, step: 0.1}
parameters: {a: 0, sigma: 1, start: 0, width: 1000}
compartments: {X: 1, shifted_W: 100}
noise: {xi: white}
transitions:
  growth: {to: X, rate: "(a + sigma * xi) * X * pulse(start, width)"}
  wander: {to: shifted_W, rate: xi}
outputs:
  log_X: final(log(X))
  end: final(X)
  W: final(shifted_W) - 100
