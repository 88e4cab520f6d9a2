"""Each summary against the same quantity worked out directly from the single runs."""

import numpy as np
import pytest
from scipy import signal, stats

import epiflow

from support import MODELS, assert_within_errors

COLOURED = MODELS / "coloured.yaml"
LONG = {"stop": 2000, "step": 0.25, "every": 0.25, "burn_in": 10}


def test_outputs_and_series_are_the_statistics_of_the_runs():
    given = {"high": {"value": "integral", "given": "integral > 1"}}
    cube = epiflow.run(COLOURED, series="shifted", paths=100, replicates=100, outputs=given)
    runs = cube.shifted_path.values
    np.testing.assert_allclose(cube.shifted, runs.mean(axis=1))
    np.testing.assert_allclose(cube.shifted_sd, runs.std(axis=1, ddof=1))
    np.testing.assert_allclose(cube.shifted_se, stats.sem(runs, axis=1))
    last = runs[-1] - 1000
    assert len(set(last)) == 100
    for name, values in [("integral", last), ("high", last[last > 1])]:
        assert cube[name].item() == pytest.approx(values.mean())
        assert cube[f"{name}_se"].item() == pytest.approx(stats.sem(values))
        np.testing.assert_allclose(cube[f"{name}_quantile"], np.quantile(values, cube["quantile"]))


def test_series_pool_blocks_of_unequal_size():
    cube = epiflow.run(COLOURED, series="shifted", replicates=600)
    assert cube.shifted[-1].item() - 1000 == pytest.approx(cube.integral.item())
    assert cube.shifted_sd[-1].item() == pytest.approx(cube.integral_sd.item())
    assert cube.shifted_se[-1].item() == pytest.approx(cube.integral_sd.item() / np.sqrt(600))


def test_one_run_has_no_standard_error():
    cube = epiflow.run(COLOURED, replicates=1)
    assert np.isnan(cube.integral_se)
    assert np.isfinite(cube.integral)


def test_the_step_gives_way_to_the_sampling_interval():
    cube = epiflow.run(COLOURED, time={"stop": 10.05, "step": 0.07, "every": 0.1})
    assert cube.time.values.tolist() == [i / 10 for i in range(101)]
    assert cube.shifted.sel(time=10).item() - 1000 == pytest.approx(cube.integral.item())


def test_the_spectrum_is_welchs():
    spectrum = {"of": "xi", "segment": 64}
    cube = epiflow.run(COLOURED, time=LONG, spectrum=spectrum, series="xi", paths=8, replicates=8)
    runs = cube.xi_path.sel(time=slice(10, None)).values
    frequency, power = signal.welch(runs, fs=4, nperseg=256, axis=0, return_onesided=False)
    np.testing.assert_allclose(cube.frequency, 2 * np.pi * abs(frequency[1:129]))
    np.testing.assert_allclose(cube.spectrum, power[1:129].mean(axis=1))
    np.testing.assert_allclose(cube.spectrum_se, stats.sem(power[1:129], axis=1))


def test_the_spectrum_of_coloured_noise_is_lorentzian():
    spectrum = {"of": "xi", "segment": 256, "band": [0.1, 1]}
    cube = epiflow.run(COLOURED, time=LONG, spectrum=spectrum, replicates=300)
    band = cube.sel(frequency=slice(0.1, 1))
    decay, omega = np.exp(-0.25), band.frequency
    exact = 0.25 * (1 - decay**2) / (1 + decay**2 - 2 * decay * np.cos(0.25 * omega))
    assert_within_errors(band.spectrum, exact, band.spectrum_se)
    assert_within_errors(cube.omega_mean, (omega * exact).sum() / exact.sum(), cube.omega_mean_se)
    assert cube.omega_mean.attrs["band"].tolist() == [0.1, 1]


def test_errors_of_the_frequencies_match_their_scatter_between_seeds():
    time = {"stop": 1200, "step": 0.5, "burn_in": 200}
    cubes = [epiflow.run("endemic", time=time, spectrum="j", seed=seed) for seed in range(30)]
    for name in ("omega_peak", "omega_mean"):
        scatter = np.std([cube[name] for cube in cubes], ddof=1)
        claimed = np.sqrt(np.mean([cube[f"{name}_se"] ** 2 for cube in cubes]))
        assert_within_errors(scatter / claimed, 1, 1 / np.sqrt(2 * 29), sigmas=3)


def test_a_flat_series_has_no_peak_frequency():
    cube = epiflow.run("endemic", engine="ode", spectrum="j")
    assert np.isnan(cube.omega_peak)


def bin_edges(cube, name):
    return np.append(cube[f"{name}_bin_lower"], cube[f"{name}_bin_upper"][-1])


def test_automatic_bins_hold_the_exact_histogram_of_every_point():
    names = ["xi", "shifted"]
    cube = epiflow.run(
        COLOURED,
        grid={"tau": [0.01, 30]},
        time=LONG,
        density=names,
        series=names,
        paths=20,
        replicates=20,
    ).sel(time=slice(10, None))
    edges = [bin_edges(cube, name) for name in names]
    assert all(64 < len(e) <= 129 for e in edges)
    for point in (cube.isel(tau=0), cube.isel(tau=1)):
        samples = [point[f"{name}_path"].values.ravel() for name in names]
        np.testing.assert_allclose(point.density, np.histogram2d(*samples, edges, density=True)[0])
        assert point.density_outside == 0


def test_a_density_records_the_mass_outside_its_bins():
    density = {"of": "xi", "bins": 10, "range": {"xi": [-1, 2]}}
    cube = epiflow.run(COLOURED, time=LONG, density=density, replicates=700)
    mass = np.diff(stats.norm.cdf(bin_edges(cube, "xi")))
    # The errors come from 16 groups, so their tails are Student's.
    assert_within_errors(cube.density * 0.3, mass, cube.density_se * 0.3, sigmas=5)
    assert_within_errors(cube.density_outside, 1 - mass.sum(), cube.density_outside_se, sigmas=5)
    assert cube.density.sum().item() * 0.3 + cube.density_outside.item() == pytest.approx(1)
    assert (cube.density_se < 0.01 * cube.density).all()


def test_logarithmic_bins():
    time = {"every": 1, "burn_in": 0.5}
    density = {"of": "X", "log": "X", "bins": 8, "range": {"X": [0.1, 10]}}
    cube = epiflow.run(MODELS / "growth.yaml", time=time, density=density, replicates=20_000)
    edges = bin_edges(cube, "X")
    np.testing.assert_allclose(edges, np.geomspace(0.1, 10, 9))
    exact = np.diff(stats.norm.cdf(np.log(edges), -0.5)) / np.diff(edges)
    assert_within_errors(cube.density, exact, cube.density_se, sigmas=5)
