"""On random models, an engine is either right or warns, and a right result carries no warning.

EPIFLOW_TEST_MODELS and EPIFLOW_TEST_POINTS raise the number of structures, and of points in each.
"""

import os
import warnings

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


def judge(engine, wrong, warned):
    missed, false = np.flatnonzero(wrong & ~warned), np.flatnonzero(warned & ~wrong)
    print(f"\n{engine}: {len(wrong)} points, {wrong.sum()} wrong, missed {missed}, false {false}")
    return [f"{engine} at {i}" for i in (*missed, *false)]


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_free_runs_agree_with_scipy(seed, model_file):
    model = RandomModel.draw(seed)
    path, points = model_file(model.text()), model.points(seed, POINTS, 1e6, 1e7)
    solved = [model.solve({k: x[i] for k, x in points.items()}) for i in range(POINTS)]
    faults = []
    # A stiff point takes sde seconds, so it gets fewer.
    for engine, tolerance, size in (("ode", 1e-6, POINTS), ("sde", 2e-3, POINTS // 4)):
        cube, warned = run(path, engine, {k: x[:size] for k, x in points.items()}, 1)
        wrong = np.zeros(size, bool)
        for name in solved[0]:
            expected = np.array([x[name] for x in solved[:size]])
            slack = tolerance * (np.abs(expected) + 1e-3 * np.array(points["N"][:size]))
            wrong |= ~(np.abs(cube[name].values - expected) <= slack)
        faults += judge(engine, wrong, warned)
    assert not faults


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("engine", "largest", "share", "bias"), [("master", 10, 16, 1e-3), ("langevin", 1000, 4, 0.03)]
)
def test_runs_with_few_people_agree_with_gillespie(seed, model_file, engine, largest, share, bias):
    """Within 4.5 standard errors, and the bias that the engine's step allows."""
    model = RandomModel.draw(seed)
    path, points = model_file(model.text()), model.points(seed, POINTS // share, 20, largest)
    (cube, warned), (exact, exact_warned) = (run(path, x, points) for x in (engine, "gillespie"))
    wrong = np.zeros(len(warned), bool)
    for name in (f"{x}_{t}" for x in "ACD" for t in (10, 40)):
        # An outcome that no run met may still have a chance of a few in a thousand.
        error = np.hypot(cube[f"{name}_sd"], exact[f"{name}_sd"]) / np.sqrt(1024) + 1e-3
        slack = 4.5 * error + bias * abs(exact[name])
        wrong |= ~(abs(cube[name] - exact[name]) <= slack).values
    assert not judge(engine, wrong, warned | exact_warned)
