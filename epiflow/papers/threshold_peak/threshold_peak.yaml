# Cherkunova, Mathematical Modeling of the Pandemic Peak (2022).
description: Linear infection and recovery, until the infectious are few enough to isolate
engine: ode
time: {stop: 200, step: 0.05, every: 0.25, units: day}

parameters:
  a: {value: 0.2, min: 0, units: 1/day, description: Incidence rate}
  b: {value: 0.1, min: 0, units: 1/day, description: Recovery rate}
  X: {value: 5, min: 0, units: people, description: Threshold at which infection stops}
  x0: {value: 10, min: 0, units: people, description: Infectious at the start}
  y0: {value: 990, min: 0, units: people, description: Susceptible at the start}

compartments:
  y: {value: y0, units: people, description: Susceptible}
  x: {value: x0, units: people, description: Infectious}
  z: {value: 0, units: people, description: Immune}

transitions:
  infection: {from: y, to: x, rate: a * y if x > X else 0, units: people, description: Infections}
  recovery: {from: x, to: z, rate: b * x, units: people, description: Recoveries}

outputs:
  t_max: {value: peak_time(x), units: day, description: Time of the peak}
  x_max: {value: peak(x), units: people, description: Infectious at the peak}
  still_rising:
    value: t_max >= final(t)
    description: The peak lies beyond the end
    warning: x is still rising when the run ends, so t_max is only a bound; raise time.stop
