"""Do the 95% intervals for the strength and the correlation time of noise cover the truth?

Each synthetic outbreak is simulated here, in NumPy and in steps of an hour, and then fitted.

    python benchmarks/noise_coverage.py maximum|posterior [outbreaks]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from epiflow.inference.config import FitConfig
from epiflow.inference.solve import solve
from epiflow.workflow.config import load_fit

MODEL = """
time: {step: 1}
parameters: {beta: 0.2, sigma: 0.25, tau: 6}
compartments: {S: 99800, I: 200}
noise: {xi: {kind: ou, tau: tau}}
transitions:
  infection: {from: S, to: I, rate: 'beta * max(0, 1 + sigma * xi) * S * I / 1e5'}
  recovery: {from: I, rate: I / 10}
"""
TRUTH = {"beta": 0.2, "sigma": 0.25, "tau": 6}
RANGES = {"beta": [0.05, 1], "sigma": [0.02, 1], "tau": [0.3, 100]}
REPORTED = 0.1


def outbreak(seed, days=100, steps=24):
    """A tenth of each day's infections, with Poisson's scatter."""
    generator, (beta, sigma, tau), h = np.random.default_rng(seed), TRUTH.values(), 1 / steps
    S, I, xi, decay, left = 99_800.0, 200.0, generator.normal(), np.exp(-h / tau), []
    for step, kick in enumerate(generator.normal(0, np.sqrt(1 - decay**2), days * steps)):
        left += [S] * (step % steps == 0)
        contacts, xi = beta * max(0, 1 + sigma * xi) / 1e5, decay * xi + kick
        half = h / 2 * contacts * S * I
        middle = I + half - h / 2 * I / 10
        infected = h * contacts * (S - half) * middle
        S, I = S - infected, I + infected - h * middle / 10
    return generator.poisson(-REPORTED * np.diff([*left, S]))


def fitted(seed, method, days=100, **keys):
    keys = {
        "model": "model.yaml",
        "engine": "sde",
        "data": "cases.csv",
        "match": {f"{REPORTED} * infection": {"column": "cases", "as": "incidence"}},
        "likelihood": "poisson",
        "estimate": RANGES,
        "method": method,
        "starts": 2,
        "seed": seed,
        **keys,
    }
    if method == "posterior":
        keys["estimate"] = {x: {"prior": "loguniform", "range": RANGES[x]} for x in RANGES}
        keys = {"chains": 2, "draws": 500} | keys
    rows = (f"{day},{cases}\n" for day, cases in enumerate(outbreak(seed, days), 1))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.yaml").write_text(MODEL)
        Path(folder, "cases.csv").write_text("day,cases\n" + "".join(rows))
        return solve(load_fit(FitConfig.check(keys), [Path(folder)]))


def misses(fit):
    """For each parameter: −1 if its interval is too low, 1 if it is too high, and otherwise 0."""
    truth = list(TRUTH.values())
    return (fit.lower > truth).to_numpy() * 1 - (fit.upper < truth).to_numpy()


def main(method, outbreaks="100"):
    found = []
    for seed in range(int(outbreaks)):
        found.append(misses(fit := fitted(seed, method)))
        ends = np.transpose([fit.lower, fit.estimate, fit.upper]).round(3).tolist()
        print(seed, ends, repr(fit.warnings), file=sys.stderr, flush=True)
    print("| Parameter | Covered | Too low | Too high |\n|---|---|---|---|")
    for name, column in zip(TRUTH, np.transpose(found), strict=True):
        print(f"| {name} | {' | '.join(str(np.sum(column == x)) for x in (0, -1, 1))} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
