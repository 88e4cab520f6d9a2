from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epiflow
from epiflow import EpiflowError
from epiflow.model.calendar import Calendar
from epiflow.sweep.config import Range
from epiflow.sweep.grid import axis_values
from epiflow.workflow.config import load_sweep

from support import study

PLAIN = Calendar(None, "")


def load(tmp_path, keys, overrides=None):
    model = "" if "model:" in keys else "model: resurgence, "
    (tmp_path / "c.yaml").write_text(f"studies:\n  s: {{{model}{keys}}}", encoding="utf-8")
    return load_sweep([tmp_path / "c.yaml"], overrides).studies["s"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("replicate: 5", ": unknown key 'replicate'; did you mean 'replicates'"),
        ("model: resurgance", ".model: unknown model 'resurgance'; did you mean 'resurgence'"),
        ("model: mine.yaml", ".model: there is no model file at"),
        ("engine: SDE", ".engine: unknown choice 'SDE'; did you mean 'sde'"),
        ("grid: {taue: [1]}", ".grid.taue: unknown parameter 'taue'; did you mean 'tau_e'"),
        ("parameters: {r0: 1}", ".parameters.r0: unknown parameter 'r0'; did you mean 'R0'"),
        ("grid: {A: []}", ".grid.A: the axis is empty"),
        ("grid: {A: }", ".grid.A: the axis is empty"),
        ("grid: {A: {start: 1, stop: 0, step: 0.1}}", ".grid.A: the axis is empty"),
        ("grid: {A: {start: 0, stop: 1}}", ".grid.A: give either `num` or `step`"),
        ("grid: {A: {start: 0, stop: 1, num: 3, scale: log}}", ".grid.A: a log scale needs"),
        ("grid: {A: {start: 0, stop: 1, step: 1e-12}}", ".grid.A: the axis exceeds the limit"),
        ("grid: {A: [1, x]}", ".grid.A.1: must be a valid number"),
        ("grid: {A: [true]}", ".grid.A.0: expected a number, not true"),
        ("grid: {A: [nan]}", ".grid.A.0: must be a finite number"),
        ("grid: {σ: [0, -0.1]}", ".grid.σ: sigma is -0.1; it must be at least 0"),
        ("parameters: {T: 2}", ".parameters.T: T is 2; it must be at most 1"),
        ("parameters: {A: '0,5'}", ".parameters.A: a comma may only.*decimals with a point"),
        ("parameters: {tau: 1}, grid: {τ: [2]}", ".grid.τ: already given as parameters.tau"),
        ("grid: {I0: [1, 1e6]}", ": the starting value of S is -180000 at I0 = 1e\\+06"),
        ("replicates: 0", ".replicates: must be greater than or equal to 1"),
        ("replicates: 2.5", ".replicates: must be a valid integer"),
        ("time: {step: 0}", ".time.step: must be greater than 0"),
        ("time: {step: 1e-9}", ".time.step: the run exceeds the limit"),
        ("time: {stop: 50}", ".time.stop: the time at which output delta_R looks is 65"),
        ("time: {burn_in: 1500}", ".time.burn_in: the burn-in .* must end between"),
        ("time: {every: 1e-5}, series: I", ": one point would need"),
        ("series: [i]", ".series: unknown .* 'i'; did you mean 'I'"),
        ("model: endemic, series: xi", ".series.xi: white noise"),
        ("spectrum: {of: I, band: [5, 6]}", ".spectrum.band: the band holds fewer than 3"),
        ("spectrum: {of: I, segment: 2000}", ".spectrum.segment: this is longer than the run"),
        ("density: [S, I, R]", ".density.of: give at most 2"),
        ("density: {of: I, range: {I: [2, 1]}}", ".density.range.I: write .low, high."),
        ("outputs: {time: final(I)}", ": the cube needs the name 'time'"),
        ("outputs: {delta_R_se: final(I)}", ": the cube needs the name 'delta_R_se'"),
        ("figures: {x: A}", ".figures.x: A is not an axis"),
        ("grid: {A: [1, 2]}, figures: {at: {A: 1.2}}", ".figures.at.A: .*the nearest is 1"),
        ("figures: {outputs: deltaR}", ".figures.outputs: unknown output 'deltaR'"),
        ("figures: {paper: waves}", ".figures.paper: waves needs `model: endemic`"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cure(tmp_path, keys, message):
    with pytest.raises(EpiflowError, match=f"c.yaml: studies.s{message}"):
        load(tmp_path, keys)


@pytest.mark.parametrize("text", ["", "studies:", "studies: {}", "[1]", "words", "studies: {a: }"])
def test_a_file_without_studies_is_refused(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(EpiflowError, match=r"c\.yaml"):
        load_sweep([tmp_path / "c.yaml"], {})


def test_exponent_forms_are_numbers_and_repeats_count_once(tmp_path):
    grid = load(tmp_path, "grid: {sigma: [1e-3, 0.001, -0.0, 0]}, parameters: {N: 1e6}").grid
    assert grid.axes["sigma"].tolist() == [0, 0.001]
    assert grid.fixed == {"N": 1_000_000}


def test_overrides_that_arrive_as_text_equal_those_from_a_file(tmp_path):
    keys = "grid: {A: [1, 2e-1]}, replicates: 64, figures: false, seed: null, metadata: {a: 1}"
    as_text = {"grid": {"A": ["1", "2e-1"]}, "replicates": "64", "figures": "false", "seed": "null"}
    overridden = load(tmp_path, "seed: 5", {"studies": {"s": as_text | {"metadata": {"a": "1"}}}})
    assert overridden.config == load(tmp_path, keys).config


def test_a_generated_range_can_be_selected_by_its_decimals():
    cube = epiflow.run(
        "resurgence", engine="ode", grid={"A": {"start": 0.1, "stop": 0.5, "step": 0.1}}
    )
    assert cube.A.values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert cube.sel(A=0.3).delta_R > cube.sel(A=0.2).delta_R


def test_a_log_range_has_clean_values():
    values = axis_values(Range(start=1e-3, stop=1e3, num=7, scale="log"), PLAIN)
    assert values.tolist() == [0.001, 0.01, 0.1, 1, 10, 100, 1000]


@given(st.decimals(-100, 100, places=3), st.decimals("0.001", 10, places=3), st.integers(2, 60))
def test_any_range_holds_the_decimals_one_would_type(start, step, count):
    expected = [float(start + i * step) for i in range(count)]
    ends = {"start": expected[0], "stop": expected[-1]}
    assert axis_values(Range(**ends, num=count), PLAIN).tolist() == expected
    assert axis_values(Range(**ends, step=float(step)), PLAIN).tolist() == expected
    beyond = float(start + (count - Decimal("0.5")) * step)
    assert (
        axis_values(Range(start=expected[0], stop=beyond, step=float(step)), PLAIN).tolist()
        == expected
    )


def test_python_sequences_serve_as_axes():
    grid = study(grid={"A": np.linspace(0, 1, 3), "tau": range(2), "mu": np.float32(0.5)}).grid
    assert grid.shape == (3, 2, 1)
    with pytest.raises(EpiflowError, match="the axis is empty"):
        study(grid={"A": np.array([])})
