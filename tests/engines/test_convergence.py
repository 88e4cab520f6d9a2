"""The order of each scheme, measured as the slope of error against step."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiflow

from support import MODELS, assert_within_errors

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")

# X' = (1 - X) + sigma X xi. The noise does not commute with the drift, which is the general case.
RELAXING = """
parameters: {sigma: 1, tau: 1, white: 1}
compartments: {X: 1}
noise: {w: white, xi: {kind: ou, tau: tau}}
transitions:
  drift: {to: X, rate: 1 - X}
  kick: {to: X, rate: sigma * X * (white * w + (1 - white) * xi)}
outputs: {end: final(X)}
"""


def order(steps, errors):
    return np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def test_order_4_without_noise():
    def sir(t, y):
        infection = 0.5 * y[0] * y[1] / 1000
        return [-infection, infection - 0.1 * y[1]]

    exact = solve_ivp(sir, (0, 20), [999, 1], "DOP853", rtol=1e-13, atol=1e-13).y[1, -1]
    parameters, steps = {"N": 1000, "beta": 0.5, "sigma": 0}, [0.4, 0.2, 0.1, 0.05]
    errors = [
        epiflow.run(
            MODELS / "white_sir.yaml", parameters=parameters, time={"step": step}, series=[]
        ).log_growth.item()
        - np.log(exact)
        for step in steps
    ]
    assert order(steps, errors) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_strong_order_1_with_white_noise(model_file, calculus):
    """Each run is set against a finer solution on the same Brownian path, filled in by bridges."""
    text = RELAXING.replace("{X: 1}", "{X: 1, W: 100}").replace(
        "transitions:", "transitions:\n  wander: {to: W, rate: w}"
    )
    model, random, steps, errors = (
        model_file(text),
        np.random.default_rng(1),
        [0.1, 0.05, 0.025, 0.0125],
        [],
    )
    for step in steps:
        time = {"stop": 1, "step": step, "every": step}
        cube = epiflow.run(model, time=time, calculus=calculus, series=["X", "W"], paths=256)
        coarse = np.diff(cube.W_path.values, axis=0)
        fine = random.normal(0, np.sqrt(step / 200), (len(coarse), 200, 256))
        fine += (coarse[:, None] - fine.sum(axis=1, keepdims=True)) / 200
        t = np.linspace(0, 1, 200 * len(coarse) + 1)[:, None]
        W = np.vstack([np.zeros(256), fine.reshape(-1, 256).cumsum(axis=0)])
        growth = np.exp(W - (1.5 if calculus == "ito" else 1) * t)
        exact = growth[-1] * (1 + np.trapezoid(1 / growth, t, axis=0))
        errors.append(np.abs(cube.X_path.values[-1] - exact).mean())
    assert order(steps, errors) == pytest.approx(1, abs=0.15)


def test_weak_order_1_with_white_noise(model_file):
    """Under Itô the mean of X stays at 1."""
    model, steps = model_file(RELAXING), [0.1, 0.05, 0.025]
    cubes = [
        epiflow.run(
            model,
            time={"stop": 4000, "step": step},
            outputs={"mean": "average(X)"},
            series=[],
            replicates=4096,
        )
        for step in steps
    ]
    errors = [cube["mean"].item() - 1 for cube in cubes]
    assert abs(errors[-1]) > 8 * cubes[-1]["mean_se"]
    assert order(steps, errors) == pytest.approx(1, abs=0.25)


def test_weak_order_2_with_coloured_noise(model_file):
    """The stationary mean of X is ∫ exp(-u + sigma² tau² (u/tau - 1 + exp(-u/tau))) du."""
    model, steps, sigma = model_file(RELAXING), [0.8, 0.4, 0.2], 0.5
    u = np.linspace(0, 60, 200_001)
    exact = np.trapezoid(np.exp(-u + sigma**2 * (u - 1 + np.exp(-u))), u)
    # The mean of xi is known to be 0, so subtracting it takes most of the sampling error away.
    cubes = [
        epiflow.run(
            model,
            parameters={"white": 0, "sigma": sigma},
            time={"stop": 20_000, "step": step, "burn_in": 40},
            outputs={"mean": "average(X) - 0.8 * average(xi)"},
            series=[],
            replicates=8192,
        )
        for step in steps
    ]
    errors = [cube["mean"].item() - exact for cube in cubes]
    assert abs(errors[-1]) > 5 * cubes[-1]["mean_se"]
    assert order(steps, errors) == pytest.approx(2, abs=0.35)


def test_the_extrapolated_step_of_ode_has_order_5(model_file):
    """Steps this short already meet the tolerance, so the solver takes them as they are."""
    model = model_file(
        "compartments: {X: 1}\ntransitions: {growth: {to: X, rate: X}}\n"
        "outputs: {error: log(final(X)) - final(t)}"
    )
    steps = [0.04, 0.02, 0.01]
    errors = [
        epiflow.run(model, time={"stop": 8, "step": h}, series=[]).error.item() for h in steps
    ]
    assert order(steps, errors) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(("calculus", "drift"), [("ito", -0.9), ("stratonovich", 0)])
def test_the_calculus_sets_the_drift_of_log_infections(calculus, drift):
    cube = epiflow.run(MODELS / "white_sir.yaml", calculus=calculus, series=[], replicates=20_000)
    assert_within_errors(cube.log_growth, drift, cube.log_growth_se)
    assert_within_errors(cube.log_growth_sd, 0.3 * np.sqrt(20), cube.log_growth_se / np.sqrt(2))
