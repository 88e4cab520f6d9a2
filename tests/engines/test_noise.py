import numpy as np
import pytest
from scipy import stats

import epiflow
from epiflow.compiler import Compiled
from epiflow.engines.kernels import random

from support import MODELS, assert_within_errors


@Compiled
def philox_into(out, key, low, high):
    out[0], out[1] = random.philox(key, low, high)


def philox(key, low, high):
    out = np.empty(2, np.int64)
    philox_into(out, key, low, high)
    return out.view(np.uint64).tolist()


fill_normals = Compiled(random.fill_normals)


def normals(seed=1, block=0, step=0, channels=1):
    out = np.empty((channels, 256))
    fill_normals(out, seed, block, step, 0)
    return out.ravel()


def packed(*words):
    return [low | high << 32 for low, high in zip(words[::2], words[1::2], strict=True)]


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_known_answers_of_random123(counter, key, expected):
    assert philox(*packed(*key), *packed(*counter)) == packed(*expected)


def test_the_series_match_the_library_functions():
    bits = np.array([philox(7, i, 0) for i in range(128)], "u8")
    u, v = ((bits >> np.uint64(12)).T + 0.5) / 2**52
    radius, angle = np.sqrt(-2 * np.log(u)), 2 * np.pi * (v - 0.5)
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    np.testing.assert_allclose(normals(seed=7), expected, atol=1e-14)


def test_draws_are_normal_and_independent():
    base = np.concatenate([normals(step=step) for step in range(2000)])
    assert stats.kstest(base, "norm").pvalue > 1e-3
    others = [
        np.concatenate([normals(seed=2, step=step) for step in range(2000)]),
        np.concatenate([normals(block=1, step=step) for step in range(2000)]),
        np.concatenate([normals(step=step, channels=2)[256:] for step in range(2000)]),
        *(np.roll(base, shift) for shift in (1, 128, 256)),
    ]
    for other in others:
        assert_within_errors(np.corrcoef(base, other)[0, 1], 0, len(base) ** -0.5)
        assert_within_errors(np.corrcoef(base**2, other**2)[0, 1], 0, len(base) ** -0.5)


def test_ornstein_uhlenbeck_noise_is_exact_whatever_the_step():
    """Also for a tau far below the step of 1, and for a time that falls inside a step."""
    grid = {"tau": [0.001, 0.3, 5, 1e4], "look": [0.3, 10]}
    cube = epiflow.run(MODELS / "coloured.yaml", grid=grid, replicates=50_000)
    tau, t = cube.tau, cube.look
    deviation = np.sqrt(2 * tau**2 * (t / tau + np.expm1(-t / tau)))
    assert_within_errors(cube.integral, 0, cube.integral_se)
    assert_within_errors(cube.integral_sd, deviation, cube.integral_se / np.sqrt(2))
    assert_within_errors(cube["product"], np.exp(-(1 / tau) * t), cube.product_se)
    assert_within_errors(cube.cross, -tau * np.expm1(-(1 / tau) * t), cube.cross_se)


def test_white_noise_in_a_pulse_shorter_than_the_step_has_its_full_variance():
    parameters = {"start": 0.33, "width": 0.02, "sigma": 2}
    cube = epiflow.run(MODELS / "growth.yaml", parameters=parameters, series=[], replicates=50_000)
    assert_within_errors(cube.log_X, -0.04, cube.log_X_se)
    assert_within_errors(cube.log_X_sd, 2 * np.sqrt(0.02), cube.log_X_se / np.sqrt(2))


def test_every_point_sees_the_same_noise_even_where_its_steps_are_cut():
    grid = {"start": [0, 0.33, 0.57], "a": [0, 1]}
    cube = epiflow.run(MODELS / "growth.yaml", grid=grid, parameters={"width": 0.02})
    np.testing.assert_allclose(cube.W_quantile - cube.W_quantile[0, 0], 0, atol=1e-12)
    assert cube.W_sd.min() > 0.8


def test_noise_without_memory_averages_out_with_no_warning(model_file):
    text = """
    time: {stop: 2, step: 0.02}
    compartments: {A: 1000}
    noise: {xi: {kind: ou, tau: 0}}
    transitions: {arrival: {to: A, rate: 3 + 10 * (xi > 1)}}
    outputs: {arrivals: final(arrival)}
    """
    cube = epiflow.run(model_file(text), engine="sde", replicates=8)
    assert cube.arrivals == pytest.approx(6)
    assert not cube.warnings
