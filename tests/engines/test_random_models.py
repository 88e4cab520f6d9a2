"""On random models, an engine is either right or warns, and a right result carries no warning.

EPIFLOW_TEST_MODELS and EPIFLOW_TEST_POINTS raise the number of structures, and of points in each.
"""

import os
import warnings
from contextlib import suppress

import numpy as np
import pytest

import epiflow
from epiflow.engines import ENGINES

from random_models import RandomModel

SEEDS = range(int(os.environ.get("EPIFLOW_TEST_MODELS", "1")))
POINTS = int(os.environ.get("EPIFLOW_TEST_POINTS", "16"))


def run(path, engine, points, replicates=1024):
    with warnings.catch_warnings(action="ignore", category=epiflow.EpiflowWarning):
        cube = epiflow.run(path, engine=engine, points=points, replicates=replicates)
    flags = [cube[name].values > x.tolerated for name, x in ENGINES[engine].checks.items()]
    return cube, np.any(flags, axis=0)


def judge(engine, wrong, warned, excused=False):
    missed, false = np.flatnonzero(wrong & ~warned), warned & ~wrong
    print(engine, len(wrong), "wrong:", wrong.sum(), "missed:", missed, "false:", false.sum())
    return [f"{engine} at {i}" for i in (*missed, *np.flatnonzero(false & ~np.array(excused)))]


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_free_runs_agree_with_scipy(seed, model_file):
    model = RandomModel.draw(seed)
    path, points = model_file(model.text()), model.points(seed, POINTS, 1e6, 1e7)
    solved = {}
    for i in range(POINTS):
        with suppress(TimeoutError):
            solved[i] = model.solve({k: x[i] for k, x in points.items()})
    assert len(solved) > 0.8 * POINTS
    faults = []
    # Between these rates a point takes sde seconds. Above them it is refused, right or not.
    fast = np.array(points["k1"])
    for engine, tolerance, chosen in (
        ("ode", 1e-6, list(solved)),
        ("sde", 2e-3, [i for i in solved if not 300 < fast[i] < 1e5]),
    ):
        cube, warned = run(
            path, engine, {k: np.take(x, chosen).tolist() for k, x in points.items()}, 1
        )
        wrong = np.zeros(len(chosen), bool)
        for name in solved[chosen[0]]:
            expected = np.array([solved[i][name] for i in chosen])
            slack = tolerance * (np.abs(expected) + 1e-3 * cube.N.values)
            wrong |= ~(np.abs(cube[name].values - expected) <= slack)
        faults += judge(engine, wrong, warned, excused=(engine == "sde") & (fast[chosen] > 1e5))
    assert not faults


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("engine", "largest", "share", "bias"), [("master", 10, 64, 1e-3), ("langevin", 1000, 8, 0.03)]
)
def test_runs_with_few_people_agree_with_gillespie(seed, model_file, engine, largest, share, bias):
    """Within 4.5 standard errors, and the bias that the engine's step allows."""
    model = RandomModel.draw(seed)
    path, points = (
        model_file(model.text()),
        model.points(seed, max(2, POINTS // share), 20, largest),
    )
    (cube, warned), (exact, exact_warned) = (run(path, x, points) for x in (engine, "gillespie"))
    wrong = np.zeros(len(warned), bool)
    for name in (f"{x}_{t}" for x in "ACD" for t in (10, 40)):
        # An outcome that no run met may still have a chance of a few in a thousand.
        error = np.hypot(cube[f"{name}_sd"], exact[f"{name}_sd"]) / np.sqrt(1024) + 1e-3
        slack = 4.5 * error + bias * abs(exact[name])
        wrong |= ~(abs(cube[name] - exact[name]) <= slack).values
    assert not judge(engine, wrong, warned | exact_warned)
