description: Rates that jump in time in every way that the format allows
time: {stop: 21, step: 1}
parameters: {width: 0.01, drain: 0, root: 1}
compartments: {X: 0, tank: 10, spilt: 0}
transitions:
  short_pulse: {to: X, rate: "pulse(3.3, width)"}
  weekly: {to: X, rate: t % 7 < width}
  stairs: {to: X, rate: floor(t / 0.8)}
  window: {to: X, rate: 1 if abs(t - 5.5) < width else 0}
  summer: {to: X, rate: sin(2 * pi * t / 7) > 0.5}
  ramp: {to: X, rate: "max(0, t - 20.25) * sqrt(root)"}
  leak: {from: tank, to: spilt, rate: drain}
outputs:
  pulses: final(short_pulse)
  weeks: final(weekly)
  steps: final(stairs)
  windows: final(window)
  summers: final(summer)
  ramps: final(ramp)
  midway: at(stairs, 1.7)
  left: final(tank)
  lost: final(spilt)
