"""Reference values from a separate program, and identities that hold in any stationary state."""

import functools

import numpy as np
import pytest

import epiflow

from support import assert_within_errors

OUTPUTS = {
    "square": "average(j ** 2)",
    "rare": "average(j < 1e-6)",
    "balance": "mu * (1 - mean_s - mean_j) - mean_j",
    "ito_gap": "R0 * mean_s - 1 - sigma ** 2 * average(s ** 2) / 2",
    "stratonovich_gap": "mean_s - 1 / R0",
}


@functools.cache
def stationary(calculus):
    grid = {"sigma": [0.1, 0.3, 0.5, 0.6, 1]}
    return epiflow.run("endemic", grid=grid, calculus=calculus, outputs=OUTPUTS, replicates=2048)


def deviation(cube):
    return np.sqrt(cube.square - cube.mean_j**2)


def test_weak_noise():
    cube = epiflow.run(
        "endemic", grid={"R0": [1.1, 1.3, 2]}, outputs=OUTPUTS, spectrum="j", replicates=1024
    )
    np.testing.assert_allclose(cube.mean_j, [0.001709, 0.004480, 0.009792], rtol=0.003)
    np.testing.assert_allclose(deviation(cube), [0.000827, 0.001568, 0.001760], rtol=0.01)
    peaks = np.array([0.042, 0.076, 0.141])
    assert_within_errors(cube.omega_peak, peaks, cube.omega_peak_se, 0.02 * peaks, sigmas=1.5)


def test_strong_noise_under_ito():
    cube = stationary("ito").sel(sigma=[0.3, 0.5, 0.6, 1])
    np.testing.assert_allclose(cube.mean_j, [0.004098, 0.003185, 0.002405, 0], 0.01, atol=1e-20)
    np.testing.assert_allclose(deviation(cube), [0.00458, 0.00687, 0.00720, 0], 0.015, atol=1e-20)
    np.testing.assert_allclose(cube.rare, [0.0001, 0.046, 0.168, 1], atol=0.003)


def test_strong_noise_under_stratonovich():
    np.testing.assert_allclose(stationary("stratonovich").mean_j, 0.00452, rtol=0.01)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_stationary_identities(calculus):
    cube = stationary(calculus)
    endemic = cube.sel(sigma=[0.1, 0.3, 0.5, 0.6]) if calculus == "ito" else cube
    assert_within_errors(endemic.balance, 0, endemic.balance_se)
    assert_within_errors(endemic[f"{calculus}_gap"], 0, endemic[f"{calculus}_gap_se"])
    other = "stratonovich_gap" if calculus == "ito" else "ito_gap"
    assert (abs(endemic[other]) > 20 * endemic[f"{other}_se"]).all()


def test_j_falls_by_hundreds_of_orders_and_nobody_is_lost():
    cube = epiflow.run("endemic", parameters={"sigma": 1}, series=["s", "j", "r"], paths=256)
    s, j, r = (cube[f"{name}_path"] for name in "sjr")
    assert min(s.min(), j.min(), r.min()) >= 0
    assert abs(s + j + r - 1).max() < 1e-11
    # With s at 1, ln j drifts at R0 - 1 - sigma²/2.
    fall = np.log(j.sel(time=2000) / j.sel(time=500)).values
    assert_within_errors(fall.mean(), -0.2 * 1500, np.sqrt(1500 / 256))
    assert j.sel(time=2000).median() < 1e-150
    assert j.sel(time=5000).max() == 0


def test_the_start_follows_the_parameters():
    cube = epiflow.run("endemic", engine="ode", grid={"R0": [0.9, 1.1, 1.3, 2]}, series="j")
    expected = [0.001782531, 0.004524887, 0.009803922]
    np.testing.assert_allclose(cube.j.sel(time=0), [0.001, *expected], rtol=1e-6)
    np.testing.assert_allclose(cube.mean_j, [0, *expected], rtol=1e-6, atol=1e-30)
