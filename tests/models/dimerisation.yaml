time: {stop: 50, step: 1, every: 1}
compartments: {P: 100, P2: 0}
transitions:
  binding: {change: {P: -2, P2: 1}, rate: 0.001 * P * (P - 1) / 2}
  unbinding: {change: {P: 2, P2: -1}, rate: 0.01 * P2}
