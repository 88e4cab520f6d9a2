description: A Poisson process whose rate is switched on, pulsed, cycled and shaken
time: {stop: 20, step: 4, every: 4}
parameters: {late: 0, burst: 0, cycle: 0, sigma: 0, tau: 3}
compartments: {X: 0}
noise:
  xi: {kind: ou, tau: tau}
transitions:
  arrival:
    to: X
    rate: late * (t >= 10) + burst * pulse(5.1, 0.01) + cycle * (1 + sin(2 * pi * t / 7)) + (sigma * xi)**2
outputs:
  total: final(X)
  before: at(X, 10)
  first: {value: first_time(X > 0), given: first_time(X > 0) < 20}
