"""Models whose likelihood is known exactly, by Kalman's filter or the forward algorithm."""

from itertools import product

import numpy as np
from scipy import linalg, stats

from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

# Arrivals with correlated and white noise, and departures in proportion.
LINEAR = """
time: {step: 0.125}
parameters: {inflow: 300, decay: 0.3, sigma: 12, tau: 4, rough: 0}
compartments: {X: 1000}
noise: {xi: {kind: ou, tau: tau}, w: white}
define: {arrivals: inflow + sigma * xi}
transitions:
  arrival: {to: X, rate: arrivals + rough * w}
  departure: {from: X, rate: decay * X}
"""
NEW = {"column": "y", "as": "incidence"}
N = 14
SMALL = f"""
parameters: {{beta: 1.2, gamma: 0.35, rho: 0.7}}
compartments: {{S: {N - 2}, I: 2}}
transitions:
  infection: {{from: S, to: I, rate: beta * S * I / {N}}}
  recovery: {{from: I, rate: gamma * I}}
"""
SMALL_CASES = [1, 2, 3, 1, np.nan, 1, 0, 0]
STATES = np.array([(s, i) for s, i in product(range(N - 1), range(N + 1)) if s + i <= N])


def fit(folder, model, columns, **keys):
    """`columns` are saved with the times `t`, by default 1, 2 and so on."""
    return solve(problem(folder, model, columns, **keys))


def problem(folder, model, columns, data=(), **keys):
    columns = {"t": 1 + np.arange(len(next(iter(columns.values()))))} | columns
    rows = (",".join(map(repr, row)) for row in np.transpose(list(columns.values())).tolist())
    text = "\n".join([",".join(columns), *rows]).replace("nan", "")
    (folder / "counts.csv").write_text(text)
    (folder / "model.yaml").write_text(model)
    source = None if data is None else {"path": "counts.csv", "date": "t", **dict(data)}
    keys = {"model": "model.yaml", "data": source, **keys}
    return load_fit(FitConfig.check(keys), [folder])


def linear_step(span, inflow=300, decay=0.3, sigma=12, tau=4, rough=0):
    """For (X, xi, departures, 1), by Van Loan's method."""
    drift = np.array([[-decay, sigma, 0, inflow], [0, -1 / tau, 0, 0], [decay, 0, 0, 0], [0] * 4])
    noise = np.diag([rough**2, 2 / tau, 0, 0])
    both = linalg.expm(span * np.block([[-drift, noise], [np.zeros((4, 4)), drift.T]]))
    return both[4:, 4:].T, both[4:, 4:].T @ both[:4, 4:]


def linear_path(times, generator, **values):
    """X, and the departures since the time before."""
    state, path = np.array([1000, generator.normal(), 0, 1]), []
    for span in np.diff(times, prepend=0):
        move, spread = linear_step(span, **values)
        state = generator.multivariate_normal(
            move @ (state * [1, 1, 0, 1]), spread, check_valid="ignore"
        )
        path.append(state[[0, 2]])
    return np.transpose(path)


def kalman(times, counts, sd, seen=0, **values):
    """The terms of the log-likelihood, and the filtered means and standard deviations."""
    mean, covariance, found = np.array([1000.0, 0, 0, 1]), np.diag([0.0, 1, 0, 0]), []
    spans = np.diff(times, prepend=0)
    steps = {span: linear_step(span, **values) for span in set(spans)}
    for span, count in zip(spans, counts, strict=True):
        move, spread = steps[span][0] * [1, 1, 0, 1], steps[span][1]
        mean, covariance = move @ mean, move @ covariance @ move.T + spread
        if not np.isnan(count):
            variance, surprise = covariance[seen, seen] + sd**2, count - mean[seen]
            gain = covariance[seen] / variance
            mean, covariance = mean + gain * surprise, covariance - np.outer(gain, gain) * variance
            term = -(surprise**2 / variance + np.log(2 * np.pi * variance)) / 2
            found.append([term, *mean[:2], *np.sqrt(np.diag(covariance)[:2])])
    found = np.array(found)
    return found[:, 0], found[:, 1:3], found[:, 3:]


def small_day(beta, gamma, step=None):
    """The chance of going from each state to each other in a day: by events, or in steps."""
    (s, i), (later_s, later_i) = STATES.T[:, :, None], STATES.T[:, None]
    infected = s - later_s
    recovered = i + infected - later_i
    if step:
        one = stats.binom.pmf(infected, s, -np.expm1(-step * beta * i / N))
        one = one * stats.binom.pmf(recovered, i, -np.expm1(-step * gamma))
        return np.linalg.matrix_power(one, round(1 / step))
    rates = ((infected == 1) & (recovered == 0)) * beta * s * i / N
    rates = rates + ((infected == 0) & (recovered == 1)) * gamma * i
    return linalg.expm(rates - np.diag(rates.sum(axis=1)))


def forward(day, chance_of, counts=SMALL_CASES):
    """Of new infections. The terms of the log-likelihood, and each state's chance at the end."""
    belief, terms = (STATES == [N - 2, 2]).all(axis=1) * 1.0, []
    new = np.maximum(STATES[:, :1] - STATES[:, 0], 0)
    for count in counts:
        belief = belief @ (day if np.isnan(count) else day * chance_of(count, np.arange(N))[new])
        terms += [] if np.isnan(count) else [np.log(belief.sum())]
        belief /= belief.sum()
    return np.array(terms), belief
