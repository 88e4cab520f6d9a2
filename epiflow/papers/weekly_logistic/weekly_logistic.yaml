# Fisenko and Grinchuk, Impact of fluctuations in social contacts on the spread of epidemics.
# The defaults are those of its Fig. 1. A true week is omega = 2π/7 = 0.8976.
description: Logistic growth with a periodic contact rate
engine: ode
time: {stop: 60, step: 0.05, every: 0.1, units: day}

parameters:
  kb_a: {value: 0.5, min: 0, units: 1/day, description: Mean growth rate}
  kb_1: {value: 0.6, min: 0, units: 1/day, description: Amplitude of the cycle}
  omega: {value: 4, min: 1e-9, units: rad/day, description: Frequency of the cycle}
  phi: {value: 0, units: rad, description: Phase of the cycle}
  N: {value: 2e6, min: 1, units: people, description: Population}
  y0: {value: 1, min: 0, units: people, description: Cases at the start}

compartments:
  y: {value: y0, units: people, description: Cases so far}

define:
  kb: {value: kb_a + kb_1 * sin(omega * t + phi), units: 1/day, description: Growth rate}
  y_s:
    value: N * y0 / (y0 + (N - y0) * exp(-kb_a * t))
    units: people
    description: Cases without the cycle
  deviation: {value: (y - y_s) / N, label: (y − yₛ)/N, description: Effect of the cycle}

transitions:
  infection: {to: y, rate: kb * y * (1 - y / N), units: people, description: New cases}

outputs:
  peak_deviation: {value: peak(deviation), description: Largest effect as a share of N}
  peak_deviation_day: {value: peak_time(deviation), units: day, description: Time of the largest effect}
  peak_relative_deviation: {value: peak(y / y_s - 1), description: Largest relative effect}
