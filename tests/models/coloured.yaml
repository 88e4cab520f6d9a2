description: An Ornstein–Uhlenbeck noise and its integral
time: {stop: 10, step: 1}
parameters: {tau: 1, look: 10}
compartments: {shifted: 1000}
noise: {xi: {kind: ou, tau: tau}}
transitions:
  drift: {to: shifted, rate: xi}
outputs:
  integral: at(shifted, look) - 1000
  product: at(xi, 0) * at(xi, look)
  cross: at(xi, look) * (at(shifted, look) - 1000)
