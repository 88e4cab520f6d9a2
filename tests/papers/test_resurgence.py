"""Reference values from SciPy's DOP853 at 1e-12, and from 200,000 runs of a separate program."""

import numpy as np
import pytest

import epiflow

from support import assert_within_errors

ENGINES = pytest.mark.parametrize(("engine", "tolerance"), [("ode", 1e-6), ("sde", 1e-3)])
pytestmark = pytest.mark.filterwarnings("ignore:.*still growing")


def noise_free(engine, outputs=None, **parameters):
    parameters |= {"sigma": 0}
    return epiflow.run(
        "resurgence", engine=engine, parameters=parameters, outputs=outputs, series=[], replicates=2
    )


@ENGINES
@pytest.mark.parametrize(
    ("A", "tau_e", "R0", "mu", "delta_R"),
    [
        (0, 4, 0.7, 0, 1038.3524),
        (0.7, 4, 0.7, 0, 1945.3066),
        (1, 7, 0.7, 0, 8192.6261),
        (0.3, 0.25, 0.7, 0, 1051.4645),
        (2, 10, 0.7, 0, 505981.29),
        (0.7, 4, 0.9, 0.02, 7911.8615),
        (0.7, 4, 1.3, 0.02, 405999.55),
    ],
)
def test_removals_without_noise(engine, tolerance, A, tau_e, R0, mu, delta_R):
    cube = noise_free(engine, A=A, tau_e=tau_e, R0=R0, mu=mu)
    assert cube.delta_R.item() == pytest.approx(delta_R, rel=tolerance)
    assert cube.delta_R_se.item() == 0
    assert cube.still_growing.item() == (R0 > 0.8)


@ENGINES
def test_the_lockdown(engine, tolerance):
    outputs = {f"{name}65": f"at({name}, 65)" for name in "SIR"}
    outputs |= {"R91": "at(R, 91)", "top": "peak(I * (t < 65))", "day": "peak_time(I * (t < 65))"}
    cube = noise_free(engine, outputs)
    state = [cube[f"{name}65"].item() for name in "SIR"]
    assert state == pytest.approx([818408.06, 313.2383, 1278.7014], rel=tolerance)
    # These are known to fewer digits.
    for parameters, day, removed in [
        ({}, 27.70, 1540.3),
        ({"t_decay": 0}, 14.7, 219),
        ({"C_floor": 0.7 * 0.037 / 0.43}, 34.5, 2996.1),
    ]:
        variant = noise_free(engine, outputs, **parameters)
        assert variant.day.item() == pytest.approx(day, abs=0.05)
        assert variant.R91.item() == pytest.approx(removed, abs=0.5)
    assert cube.day.item() == pytest.approx(27.70, abs=0.005)
    assert cube.top.item() == pytest.approx(997.9, abs=0.05)


def test_ensemble_means_and_tails():
    cube = epiflow.run(
        "resurgence",
        grid={"A": [0, 0.7], "tau": [1, 10, 30, 100]},
        replicates=50_000,
        quantiles=[0.94, 0.95, 0.96],
    )
    means = [[1039.70, 1050.71, 1070.6, 1111.3], [1948.68, 1980.5, 2038.3, 2166.4]]
    errors = [[0.09, 0.26, 0.4, 0.7], [0.21, 0.7, 1.1, 2.0]]
    assert_within_errors(cube.delta_R, means, cube.delta_R_se, errors)
    # Four times the runs, half the error.
    np.testing.assert_allclose(cube.delta_R_se / 2, errors, rtol=0.12)
    below, ratio, above = cube.delta_R_quantile.sel(A=0.7).values.T / 1945.3066
    error = np.sqrt(0.95 * 0.05 / 50_000) * (above - below) / 0.02
    assert_within_errors(ratio, [1.084, 1.288, 1.527, 1.958], error, error / 2, 0.0003)


def test_noise_without_memory_has_no_effect():
    cube = epiflow.run("resurgence", grid={"sigma": [0, 0.009]}, parameters={"tau": 0})
    assert cube.delta_R[0] == cube.delta_R[1]
    assert cube.delta_R_sd.max() == 0


def test_a_run_that_is_still_growing_is_reported():
    with pytest.warns(epiflow.EpiflowWarning, match="1 of 2 points, such as R0 = 1.05.*still grow"):
        epiflow.run("resurgence", engine="ode", grid={"R0": [0.7, 1.05]})
