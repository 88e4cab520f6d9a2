import re

import numpy as np
import pytest

import epiflow
from epiflow.collect.build_cube import build_cube
from epiflow.figures.draw import draw_study, standard_figures
from epiflow.formats.netcdf import cube_attributes
from epiflow.store.folder import Store

from support import study

SAMPLE = {"size": 16, "ranges": {"gamma": [0.1, 0.4], "R0": [1.5, 4]}}
SIR = """
time: {stop: 1500}
parameters: {gamma: 0.2, R0: 2, N: 1000, idle: 0}
compartments: {S: N - 1, I: 1, R: 0}
transitions:
  infection: {from: S, to: I, rate: R0 * gamma * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
"""
# The mean of X is a + 2b. Its noise is `shared` between points, or changes `wildly` with c.
WALK = """
time: {stop: 1, step: 0.25}
parameters: {a: 0, b: 0, c: 0, shared: 0, wildly: 0}
compartments: {X: 1000}
noise: {xi: white}
transitions:
  gain: {to: X, rate: a + 2 * b + (shared + wildly * sin(300 * c)) * xi}
outputs: {end: final(X)}
"""


def test_each_missing_index_has_its_reason_and_the_others_are_kept(model_file):
    reasons = {
        "total": ("final(S + I + R)", "only by rounding"),
        "excess": ("(final(S + I + R) - N) / N", "only by rounding"),
        "balance": ("final(S + infection) - at(S, 0)", "only by rounding"),
        "fixed": ("at(I, 0)", "is 1 at every point"),
        "never": ("first_time(I > 300)", r"is infinite at \d+ of 64 points, such as"),
        "when": ({"value": "peak_time(I)", "given": "peak(I) > 300"}, "no run meets its `given`"),
    }
    real = {"size": "final(R)", "tiny": "1e-200 * final(R)", "offset": "1e9 + final(R)"}
    outputs = real | {name: output for name, (output, _) in reasons.items()}
    with pytest.warns(epiflow.EpiflowWarning, match="never is infinite"):
        cube = epiflow.run(model_file(SIR), sample=SAMPLE, sensitivity=True, outputs=outputs)
    for name, (_, reason) in reasons.items():
        assert np.isnan([cube[f"{name}_total_order"], cube[f"{name}_first_order_upper"]]).all()
        assert re.search(reason, cube[f"{name}_total_order"].why_missing)
        assert re.search(f"{name} has no sensitivity indices, since .*{reason}", cube.notes)
    for name in real:
        # The final size depends on R0 alone.
        assert cube[f"{name}_total_order"].values == pytest.approx([0, 1], abs=0.3)


def test_the_solvers_error_gets_no_index_and_the_figures_are_drawn(model_file, tmp_path):
    sample = {"size": 8, "ranges": {"gamma": [0.1, 2], "idle": [0, 1]}}
    made = study(model_file(SIR), sample=sample, sensitivity=True, outputs={"top": "peak(I)"})
    build_cube(made, Store(tmp_path / "store"), tmp_path / "cube.nc")
    assert "top has no sensitivity indices" in cube_attributes(tmp_path / "cube.nc")["notes"]
    assert "top_sensitivity" in draw_study(made, tmp_path / "cube.nc", tmp_path, [standard_figures])


def walk(path, replicates, **parameters):
    sample = {"size": 128, "ranges": {name: [0, 1] for name in "abc"}}
    return epiflow.run(
        path, sample=sample, sensitivity=True, parameters=parameters, replicates=replicates
    )


def test_noise_that_all_points_share_is_harmless(model_file):
    cube = walk(model_file(WALK), 16, shared=20)
    assert cube.end_se.min() > 3 * cube.end.std()
    assert not cube.warnings
    assert cube.end_total_order.values == pytest.approx([0.2, 0.8, 0], abs=0.05)


def test_noise_that_swamps_is_reported_and_the_advice_cures_it(model_file):
    path = model_file(WALK)
    with pytest.warns(epiflow.EpiflowWarning, match="Monte Carlo error makes up"):
        cube = walk(path, 32, wildly=4)
    expected = 4**2 / 2 / 32 / cube.end[:256].var()
    assert cube.end_total_order.monte_carlo_share == pytest.approx(float(expected), rel=0.6)
    advice = int(re.search(r"([\d,]+) replicates", cube.warnings)[1].replace(",", ""))
    cured = walk(path, advice, wildly=4)
    assert not cured.warnings
    assert cured.end_total_order.values == pytest.approx([0.2, 0.8, 0], abs=0.1)


def test_one_run_cannot_show_its_error(model_file):
    with pytest.warns(epiflow.EpiflowWarning, match="one run per point"):
        walk(model_file(WALK), 1, wildly=4)
