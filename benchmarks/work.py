"""The problems that every tool solves, and how a tool is timed. Needs NumPy alone."""

import json
import sys
import time
from pathlib import Path

import numpy as np

# The Python of the first release, which `make bench` installs.
BEFORE = Path(__file__).resolve().parent.parent / ".venv-before/source/.venv/bin/python"

# endemic: the mean and the standard deviation of j at the end, to 0.5%.
R0S, MU, SIGMA, STOP, RUNS = np.linspace(1.1, 2, 32), 0.02, 0.1, 1000, 4096
ONE_R0, ONE_POINT_RUNS = np.array([1.3]), 32768
ENDEMIC_TOLERANCE = 0.005
# The heatmap of resurgence: the mean of ΔR, to 0.1%.
STRENGTHS, DURATIONS, MAP_RUNS = np.linspace(0, 1, 21), np.linspace(1, 7, 13), 1024
MAP_TOLERANCE, MAP_STEPS = 0.001, (4, 2, 1, 0.5, 0.25, 0.125)
# SIR, event by event: the mean final size.
SIR, SIR_STOP, SIR_RUNS = {"N": 10_000, "I0": 100, "beta": 0.3, "gamma": 0.1}, 200, 4096

# To a relative standard error at every point: the mean of ΔR, and of j's average over time.
MAP_ERROR, ENDEMIC_ERROR = 0.002, 0.0001
# An edited model, to its first result: SEIHR with Ornstein–Uhlenbeck noise on contacts.
EDIT_STOP, EDIT_STEP, EDIT_RUNS, EDIT_POWERS = 200, 0.5, 256, (1, 2, 3, 4)

# SEIR by age, at R0 = 2.5: the share infected. Under `sde`, white noise acts on transmission.
AGES_STOP, AGES_RUNS, AGES_NOISE, AGES_STEP, BINOMIAL_STEP = 200, RUNS, 0.15, 0.5, 0.25

# Measles, by a particle filter: how many are timed, and their steps.
PARTICLES, FILTERS, FILTER_STEPS = (
    5000,
    {"Consett": 20, "London": 4},
    {"Consett": 294, "London": 5110},
)


def filtered(logs, method):
    return answer(np.mean(logs), np.std(logs, ddof=1), len(logs), 0, method)


def ages(groups):
    """A synthetic population of 64 million: its groups, those infected, and infectious contacts."""
    people = np.round(np.linspace(1.3, 0.7, groups) * 64e6 / groups)
    gaps = np.abs(np.subtract.outer(*[np.linspace(0, 80, groups)] * 2))
    contacts = (1 + 6 * np.exp(-gaps / 6) + np.exp(-abs(gaps - 30) / 6)) * people
    return (
        people,
        np.ceil(1e-5 * people),
        contacts * 2.5 / (5 * np.abs(np.linalg.eigvals(contacts)).max()),
    )


# Explicit Runge–Kutta schemes: the rows of each tableau, its weights last.
TABLEAUS = {
    "Euler": [[1]],
    "Heun": [[1], [1 / 2, 1 / 2]],
    "Bosh3": [[1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]],
    "RK4": [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
}


def runge_kutta(scheme, slope, state, step):
    """`slope` takes the share of the step that has passed, and a list of variables."""
    slopes, stage, share = [], state, 0
    for row in TABLEAUS[scheme]:
        slopes.append(slope(share, stage))
        share, stage = sum(row), state
        for weight, k in zip(row, slopes, strict=True):
            if weight:
                stage = [x + (weight * step) * dx for x, dx in zip(stage, k, strict=True)]
    return stage


def timed(solve, repeats):
    """The first call is timed apart, since it compiles."""
    seconds = []
    for _ in range(1 + repeats):
        started = time.perf_counter()
        answer = solve()
        seconds.append(time.perf_counter() - started)
    compiling = max(0, seconds[0] - np.median(seconds[1:]))
    return {"seconds": seconds[1:], "compile": compiling, **answer}


def timed_edits(solve, edits):
    """Each call solves a model that is new. The first only warms the tool up."""
    seconds = []
    for edit in edits:
        started = time.perf_counter()
        answer = solve(edit)
        seconds.append(time.perf_counter() - started)
    return {"seconds": seconds[1:], **answer}


def scaled_to_error(result, error):
    """The time with just enough independent runs at each point, from that of a part."""
    needed = np.mean((np.divide(result["sd"], result["mean"]) / error) ** 2)
    seconds = [x * needed / result["runs"] for x in result["seconds"]]
    method = f"{needed:,.0f} runs a point, scaled from {result['runs']:,}"
    return result | {"seconds": seconds, "method": method}


def answer(mean, sd, runs, steps, method):
    """`steps` counts the steps or events of all runs of all points."""
    return {
        "mean": np.ravel(mean).tolist(),
        "sd": np.ravel(sd).tolist(),
        "runs": runs,
        "steps": float(steps),
        "method": method,
    }


def serve(*tasks):
    """Run the task that the command line names, on its JSON argument, and print JSON."""
    task = {task.__name__: task for task in tasks}[sys.argv[1]]
    print(json.dumps(task(**json.loads(sys.argv[2]))))
