description: SEIR by age in a synthetic city, where schools close while prevalence is high
engine: binomial
time: {origin: 2025-01-06, stop: 2026-05-01, step: 0.1, every: 2, units: day}
strata:
  age: [0-4, 5-17, 18-29, 30-49, 50-69, 70+]
parameters:
  N: {over: age, value: [55000, 155000, 150000, 265000, 240000, 135000], units: person}
  school: {over: [age, age], file: synthetic_contacts.csv, where: {setting: school}}
  elsewhere: {over: [age, age], file: synthetic_contacts.csv, where: {setting: elsewhere}}
  R0: {value: 2, description: Reproduction number with schools open}
  q: R0 / (5 * radius(school + elsewhere))
  trigger: {value: 0.005, description: Prevalence that closes schools}
  policy: {value: 1, min: 0, max: 1, description: Whether schools ever close}
compartments:
  S: {over: age, value: N - 10, units: person}
  E: {over: age, value: 0, units: person}
  I: {over: age, value: 10, units: person, description: Infectious}
  R: {over: age, value: 0, units: person}
variables:
  closed: {value: 0, description: Share of runs with schools closed}
noise:
  xi: {kind: gamma, sigma: 0.2}
define:
  force: q * xi * ((elsewhere + (1 - closed) * school) @ (I / N))
transitions:
  infection: {from: S, to: E, rate: force * S}
  onset: {from: E, to: I, rate: E / 3}
  recovery: {from: I, to: R, rate: I / 5}
events:
  close: {when: policy and sum(I) > trigger * sum(N), set: {closed: 1}}
  reopen: {when: sum(I) < trigger / 4 * sum(N), set: {closed: 0}}
outputs:
  infections: {value: final(sum(infection)), units: person, description: Infections}
  attack: {value: final(infection) / N, description: Share infected}
  days_closed: {value: average(closed) * final(t), units: day, description: Time closed}
