"""Samples, sensitivity, risk, chosen precision and the check of the step."""

import numpy as np
import pytest
import xarray
from scipy import stats

import epiflow
from epiflow import EpiflowError, EpiflowWarning

from support import MODELS, assert_within_errors, stored_units, study

ISHIGAMI = MODELS / "ishigami.yaml"
BOX = {name: [-np.pi, np.pi] for name in ("x2", "x1", "x3")}
GEOMETRIC = """
time: {stop: 1, step: 0.05}
parameters: {sigma: 0.3, growth: 0}
compartments: {X: 1}
noise: {xi: white}
transitions: {change: {to: X, rate: (growth + sigma * xi) * X}}
outputs: {end: final(X)}
"""


def test_the_indices_of_the_ishigami_function():
    cube = epiflow.run(ISHIGAMI, sample={"size": 2048, "ranges": BOX}, sensitivity=True)
    first, second = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8
    joint = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    exact = {"first": [first, second, 0], "total": [first + joint, second, joint]}
    cube = cube.sel(parameter=["x1", "x2", "x3"])
    for order, variances in exact.items():
        shares, name = np.divide(variances, first + second + joint), f"f_{order}_order"
        assert ((cube[f"{name}_lower"] < shares) & (shares < cube[f"{name}_upper"])).all()
        assert (cube[f"{name}_upper"] - cube[f"{name}_lower"]).max() < 0.15


def test_a_larger_sobol_sample_reuses_its_points(tmp_path):
    def run(size, **keys):
        return epiflow.run(ISHIGAMI, sample={"size": size, "ranges": BOX}, store=tmp_path, **keys)

    small, large = run(16), run(32)
    assert stored_units(tmp_path) == 32
    xarray.testing.assert_equal(large.f[:16], small.f)
    expected = np.sin(large.x1) * (1 + 0.1 * large.x3**4) + 7 * np.sin(large.x2) ** 2
    np.testing.assert_allclose(large.f, expected, atol=1e-12)
    run(32, sensitivity=True)
    assert stored_units(tmp_path) == 32 * 5


def test_a_sample_is_the_same_from_a_cold_a_warm_and_a_damaged_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFLOW_CACHE_DIR", str(tmp_path))

    def check(seed):
        drawn = study(sample={"size": 64, "ranges": {"A": [0, 1]}}, seed=seed).grid.varied["A"]
        np.testing.assert_allclose(drawn, stats.qmc.Sobol(2, rng=seed).random(64)[:, 0], rtol=1e-11)

    check(1)
    [cached] = tmp_path.rglob("*.npz")
    inode = cached.stat().st_ino
    check(1)
    assert cached.stat().st_ino == inode
    check(2)
    with cached.open("r+b") as file:
        file.seek(500)
        file.write(b"sixteen bytes...")
    check(1)


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    sample = {"method": "lhs", "size": 10, "ranges": {"x1": [0, 10], "x2": [1, 1e10]}, "log": "x2"}
    cube = epiflow.run(ISHIGAMI, sample=sample)
    assert sorted(cube.x1.astype(int)) == sorted(np.log10(cube.x2).astype(int)) == list(range(10))


def test_a_table_of_points_keeps_its_order_and_its_repeats(tmp_path):
    (tmp_path / "p.csv").write_text("My points\nx2;x1\n1,5;2\n0;1\n1,5;2\n", encoding="utf-16")
    cube = epiflow.run(ISHIGAMI, points=tmp_path / "p.csv", store=tmp_path)
    np.testing.assert_allclose(cube.f, np.sin([2, 1, 2]) + 7 * np.sin([1.5, 0, 1.5]) ** 2)
    assert stored_units(tmp_path) == 2


def test_the_risk_of_half_as_many_removals_again():
    keys = {"grid": {"A": [0, 0.7]}, "replicates": 32768, "risk": {"delta_R": {"factor": 1.5}}}
    cube = epiflow.run("resurgence", **keys)
    assert_within_errors(cube.delta_R_risk, [0.084, 0.155], cube.delta_R_risk_se, 0.001)
    assert cube.delta_R_risk_threshold.values == pytest.approx([1557.5286, 2917.9599])


def test_risk_matches_the_log_normal_law_and_scipys_interval(model_file, tmp_path):
    keys = {"model": model_file(GEOMETRIC), "grid": {"sigma": [0, 0.3]}, "replicates": 4096}
    cube = epiflow.run(risk={"end": "1 + sigma + 0.1"}, store=tmp_path, **keys)
    exact = stats.norm.sf((np.log(1.4) + 0.045) / 0.3)
    assert_within_errors(cube.end_risk, [0, exact], cube.end_risk_se)
    for point in (cube.isel(sigma=0), cube.isel(sigma=1)):
        interval = stats.binomtest(round(4096 * point.end_risk.item()), 4096).proportion_ci(
            method="wilson"
        )
        assert (point.end_risk_lower, point.end_risk_upper) == pytest.approx(interval, abs=1e-8)
    epiflow.run(risk={"end": 2}, store=tmp_path, **keys)
    assert stored_units(tmp_path) == 32


def test_precision_takes_the_fewest_blocks_whatever_the_store_held(model_file, tmp_path):
    keys = {"model": model_file(GEOMETRIC), "series": "X", "density": "X", "spectrum": "X"}
    keys["time"] = {"every": 0.05}
    grid, chosen = (
        {"sigma": [0, 0.2, 0.4, 1.2]},
        {"precision": {"end": 0.01}, "max_replicates": 2560},
    )
    with pytest.warns(EpiflowWarning, match="1 of 4 points, such as sigma = 1.2"):
        cube = epiflow.run(grid=grid, **keys, **chosen)
    assert cube.precision_missed.values.tolist() == [0, 0, 0, 1]
    assert cube.replicates[[0, -1]].values.tolist() == [256, 2560]
    for sigma in (0.2, 0.4):
        point = cube.sel(sigma=sigma, drop=True)
        uniform, fewer = (
            epiflow.run(
                parameters={"sigma": sigma}, replicates=point.replicates.item() - less, **keys
            )
            for less in (0, 256)
        )
        assert point.end_se / point.end <= 0.01 < fewer.end_se / fewer.end
        for name in ("end", "end_se", "end_quantile", "X", "X_se", "spectrum"):
            np.testing.assert_allclose(point[name], uniform[name], rtol=1e-12)
    epiflow.run(grid={"sigma": [0.2, 0.4]}, replicates=1024, store=tmp_path, **keys)
    with pytest.warns(EpiflowWarning):
        xarray.testing.assert_identical(
            epiflow.run(grid=grid, store=tmp_path, **keys, **chosen), cube
        )


def test_the_step_check_finds_the_true_bias():
    keys = {"model": "endemic", "parameters": {"sigma": 0.2}, "replicates": 1024, "series": []}
    keys |= {"grid": {"R0": [1.3, 1.5, 2]}, "outputs": {"square": "average(j**2)"}}

    def run(step, **more):
        return epiflow.run(time={"stop": 4000, "step": step}, **keys, **more)

    fine = run(0.125, step_check=2)
    assert np.isnan(fine.square_step_bias.values).tolist() == [False, True, False]
    assert "beside a standard error" in fine.notes
    with pytest.warns(EpiflowWarning) as caught:
        coarse = run(4, step_check=True)
    assert any("bias of the step" in str(warning.message) for warning in caught)
    true_bias = (coarse.square - fine.square)[-1]
    # The estimate is exact at order 1, and half as large again at order 2.
    assert 0.8 < coarse.square_step_bias[-1] / true_bias < 1.7
    assert coarse.square_step_bias_se[-1] < coarse.square_se[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"A": [1]}, "points": {"tau": [1]}}, "only one of"),
        ({"sample": {"size": 8, "ranges": {"A": [0, 1]}}, "sensitivity": True}, "two or more"),
        ({"sensitivity": True}, "needs a `sobol` sample"),
        ({"sample": {"size": 8, "ranges": {"A": [-1, 1]}}}, "sample.ranges.A: A is -"),
        ({"sample": {"size": 8, "ranges": {"A": [0, 1]}, "log": "A"}}, "must start above 0"),
        ({"points": {"A": [1], "tau": [1, 2]}}, "one length"),
        ({"precision": {"deltaR": 0.01}}, "did you mean 'delta_R'"),
        ({"risk": {"delta_R": 1}, "engine": "ode"}, "samples no runs"),
        ({"risk": {"delta_R": "I"}}, "risk.delta_R: only parameters"),
        ({"step_check": True, "engine": "ode"}, "no bias from a fixed step"),
    ],
)
def test_faults(keys, message):
    with pytest.raises(EpiflowError, match=message):
        study(**keys)


def test_an_axis_without_effect_is_pointed_out():
    cube = epiflow.run("resurgence", engine="ode", grid={"sigma": [0, 0.1], "A": [0, 1]})
    assert cube.notes == "sigma has no effect under ode, so its points are all alike"
