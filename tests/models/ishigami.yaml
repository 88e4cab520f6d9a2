time: {stop: 1, step: 1}
parameters: {x1: 0, x2: 0, x3: 0}
compartments: {unused: 1}
outputs:
  f: sin(x1) + 7 * sin(x2)**2 + 0.1 * x3**4 * sin(x1)
