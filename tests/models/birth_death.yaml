time: {stop: 50, step: 1, every: 1}
parameters: {X0: 100, birth: 0, death: 0.1, single: 0, batch: 0}
compartments: {X: X0}
transitions:
  arrival: {to: X, rate: birth * X + single}
  batch_arrival: {change: {X: 5}, rate: batch}
  departure: {from: X, rate: death * X}
