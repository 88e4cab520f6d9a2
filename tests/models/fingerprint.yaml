description: SIS with every kind of rate, for detecting any change in an engine's numbers
time: {stop: 10, step: 0.25, every: 1}
parameters: {coloured: 0, white: 0}
compartments: {S: 150, I: 50}
noise: {xi: {kind: ou, tau: 2}, eta: white}
define:
  beta: 0.4 * exp(coloured * xi) + 0.1 * sin(t) * (t < 5) + pulse(3.1, 0.3)
transitions:
  infection: {from: S, to: I, rate: (beta + white * eta) * S * I / 200}
  recovery: {from: I, to: S, rate: 0.2 * I}
outputs:
  mean_I: average(I)
  top: peak(I)
