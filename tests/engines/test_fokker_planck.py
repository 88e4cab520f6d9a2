import numpy as np
import pytest
from scipy import stats

import epiflow
from epiflow import EpiflowWarning

from support import MODELS

BINS = {"of": ["s", "j"], "bins": 32, "range": {"s": [0.4, 1], "j": [0, 0.04]}}


def mass(cube):
    widths = [cube[f"{x}_bin_upper"] - cube[f"{x}_bin_lower"] for x in "sj"]
    return np.append(cube.density * widths[0] * widths[1], cube.density_outside)


@pytest.mark.parametrize(
    ("sigma", "mean", "sd"),
    [
        (0.1, 0.004480, 0.001568),
        (0.3, 0.004098, 0.00458),
        (0.5, 0.003185, 0.00687),
        (0.6, 0.002405, 0.00720),
    ],
)
def test_the_stationary_density_of_endemic_on_both_sides_of_the_critical_noise(sigma, mean, sd):
    keys = {"parameters": {"sigma": sigma}, "outputs": {"j_end": "final(j)"}}
    solved = epiflow.run(
        "endemic", engine="fokker_planck", density=BINS | {"when": "stationary"}, **keys
    )
    assert solved.j_end == pytest.approx(mean, rel=0.01)
    assert solved.j_end_sd == pytest.approx(sd, rel=0.03)
    assert mass(solved).min() >= 0
    assert mass(solved).sum() == pytest.approx(1, abs=1e-9)
    simulated = epiflow.run("endemic", density=BINS, replicates=512, **keys)
    assert np.abs(mass(solved) - mass(simulated)).sum() / 2 < 0.03


def test_it_says_when_there_is_no_stationary_density():
    keys = {"parameters": {"sigma": 1}, "density": BINS | {"when": "stationary"}, "mesh": 48}
    with pytest.warns(EpiflowWarning) as caught:
        cube = epiflow.run("endemic", engine="fokker_planck", **keys)
    assert any("no stationary density" in str(warning.message) for warning in caught)
    assert cube.density.isnull().all()


@pytest.mark.parametrize(("calculus", "drift"), [("ito", -0.045), ("stratonovich", 0)])
def test_the_density_over_time_is_log_normal_for_geometric_noise(model_file, calculus, drift):
    model = model_file(
        "time: {stop: 8, every: 2}\n"
        "compartments: {X: 1}\n"
        "noise: {xi: white}\n"
        "transitions: {growth: {to: X, rate: 0.3 * xi * X}}\n"
    )
    density = {"of": "X", "when": "each_time", "bins": 40, "range": {"X": [0, 4]}}
    cube = epiflow.run(model, engine="fokker_planck", calculus=calculus, density=density)
    for t in (2, 8):
        law = stats.lognorm(0.3 * np.sqrt(t), scale=np.exp(drift * t))
        expected = np.diff(law.cdf(np.linspace(0, 4, 41)))
        np.testing.assert_allclose(0.1 * cube.density.sel(time=t), expected, atol=3e-4)


def test_demographic_noise_has_the_exact_moments_of_linear_rates():
    keys = {"parameters": {"X0": 100, "single": 30}}
    cube = epiflow.run(MODELS / "birth_death.yaml", engine="fokker_planck", **keys)
    left = np.exp(-0.1 * cube.time)
    np.testing.assert_allclose(cube.X, 100 * left + 300 * (1 - left), rtol=1e-3)
    np.testing.assert_allclose(cube.X_sd**2, (100 * left + 300) * (1 - left), rtol=2e-3, atol=1e-6)
